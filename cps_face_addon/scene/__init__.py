"""Results as Blender data. Only `work.py` may run off the main thread."""
