"""Face models that users bring. Start at `cache.py`."""
