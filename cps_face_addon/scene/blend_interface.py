"""A script for a Blender of its own: saves a file again, looking through its camera.

It waits for the source and the target, which come on its standard input as a JSON list.
"""

import json
import os
import sys

import bpy


def add_interface(source: str, target: str) -> None:
    bpy.ops.wm.open_mainfile(filepath=source, load_ui=False)
    for screen in bpy.data.screens:
        for space in (area.spaces.active for area in screen.areas if area.type == "VIEW_3D"):
            space.shading.color_type, space.overlay.show_relationship_lines = "TEXTURE", False
            view = space.region_3d
            view.view_location, view.view_distance, view.view_perspective = (0, 0, 0), 0.6, "CAMERA"
    bpy.ops.wm.save_as_mainfile(filepath=target, compress=False, relative_remap=False)


if __name__ == "__main__":
    try:
        add_interface(*json.load(sys.stdin))
    finally:
        os._exit(0)  # the bpy module's teardown can hang, and the caller is waiting
