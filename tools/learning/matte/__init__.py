"""The matte's scenes and training: see `docs/learning.md`."""
