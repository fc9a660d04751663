"""Results as Blender data."""
