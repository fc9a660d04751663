"""Editing an armature's bones, with no change to the user's selection or mode."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy


@contextmanager
def edit_bones(rig: bpy.types.Object) -> Iterator[Any]:
    """Only an operator opens them, so it runs in a scene of its own."""
    scene, hidden = bpy.data.scenes.new("CPS Face bones"), rig.hide_viewport
    try:
        scene.collection.objects.link(rig)
        rig.hide_viewport, layer = False, scene.view_layers[0]
        layer.update()
        layer.objects.active = rig
        with bpy.context.temp_override(
            scene=scene, view_layer=layer, active_object=rig, object=rig
        ):
            bpy.ops.object.editmode_toggle()
            try:
                yield rig.data.edit_bones
            finally:
                with bpy.context.temp_override(edit_object=rig):
                    bpy.ops.object.editmode_toggle()
    finally:
        rig.hide_viewport = hidden
        bpy.data.scenes.remove(scene)
