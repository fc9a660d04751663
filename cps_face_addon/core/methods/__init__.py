"""The ways from a photo and a proxy to lamps and a surface. `method.py` says what one is."""
