"""The method, in numpy, scipy and OpenCV, without bpy. Start at `solve/pipeline.py`."""
