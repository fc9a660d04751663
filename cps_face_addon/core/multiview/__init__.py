"""A whole head from several photos. Start at `solving.py`."""
