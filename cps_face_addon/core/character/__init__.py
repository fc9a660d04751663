"""Putting the face on an artist's own character. `baking.py` has the steps."""
