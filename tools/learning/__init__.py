"""Makes the files in `core/face/learned/`. `docs/learning.md` says how to run it."""
