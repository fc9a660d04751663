"""Face models that users bring. Start at `loading.py`."""
