"""Our results as files, and as arrays that Blender can take. `docs/formats.md` has the formats."""
