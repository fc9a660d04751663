"""From a photo to lamps and a surface. Start at `pipeline.py`."""
