"""The files of a job that need Blender."""
