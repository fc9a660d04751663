"""One command line for `python -m cps_face_addon`, `blender -b --python` and `blender -c`."""
