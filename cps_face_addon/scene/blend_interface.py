"""A script for a Blender of its own: saves SOURCE as TARGET, looking through its camera."""

import os
import sys

import bpy

if __name__ == "__main__":
    source, target = sys.argv[-2:]
    bpy.ops.wm.open_mainfile(filepath=source, load_ui=False)
    for screen in bpy.data.screens:
        for space in (area.spaces.active for area in screen.areas if area.type == "VIEW_3D"):
            space.shading.color_type, space.overlay.show_relationship_lines = "TEXTURE", False
            view = space.region_3d
            view.view_location, view.view_distance, view.view_perspective = (0, 0, 0), 0.6, "CAMERA"
    bpy.ops.wm.save_as_mainfile(filepath=target, compress=False, relative_remap=False)
    os._exit(0)  # the bpy module's teardown can hang, and the caller is waiting
