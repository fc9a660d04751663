"""Test scenes, and the experiments that run on them."""
