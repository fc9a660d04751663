"""The command line inside Blender, with the extension installed:

blender -b --python batch.py -- reconstruct photo.png --out face --blend
"""

import sys

import addon_utils

installed = [m.__name__ for m in addon_utils.modules() if m.__name__.endswith(".cps_face")]
if not installed:
    sys.exit("CPS Face is not installed in this Blender. Install its zip first.")
if not addon_utils.check(installed[0])[1]:
    addon_utils.enable(installed[0])
sys.exit(sys.modules[installed[0]].main())
