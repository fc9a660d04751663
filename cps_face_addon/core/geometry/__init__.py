"""Cameras, meshes and maps, with nothing of faces."""
