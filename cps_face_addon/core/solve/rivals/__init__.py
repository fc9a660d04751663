"""The three methods that the paper compares itself with, set up as it describes."""
