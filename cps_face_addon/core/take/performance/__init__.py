"""A solved take as one animated head that sticks to the skin. Start at `animating.py`."""
