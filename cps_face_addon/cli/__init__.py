"""One command line for `cps-face`, `blender -b --python` and `blender -c`."""
