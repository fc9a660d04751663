"""The joint solver. `docs/joint-method.md` explains it; `method.py` runs it."""
