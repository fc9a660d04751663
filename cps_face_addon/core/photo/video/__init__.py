"""Video files as frames: `decoding.py` uses FFmpeg, and `frames.py` makes pictures."""
