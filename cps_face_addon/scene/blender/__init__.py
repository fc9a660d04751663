"""Blender's own data, with nothing of faces: meshes, nodes, colour, and its versions."""
