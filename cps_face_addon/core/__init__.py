"""The method, in numpy, scipy and OpenCV. Nothing here imports bpy; start at `solve/pipeline.py`."""
