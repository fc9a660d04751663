"""The head's shape, its keys and its skeleton."""
