"""Baking a reconstruction into a head that can be animated. Start at `baking.py`."""
