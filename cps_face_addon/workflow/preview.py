"""The coarse face that stands in for a capture's meshes while the full one is being made.

It is no part of the capture, and is taken away before a job ends, a save, an undo or a redo.
"""

from typing import TYPE_CHECKING, Any

import bpy

from ..scene.blender.sources import scene_by_uid
from ..scene.stage.stage import MATERIALS, PREVIEW, PREVIEWING, ROLE, Stage, remove_if_unused
from ..scene.stage.viewport import keep_in_view
from . import state
from .plan import Plan
from .properties import show_chosen

if TYPE_CHECKING:
    from .background import Preview

shots: dict[str, Any] = {}  # the report that came with a preview, by the capture's uid


def show(plan: Plan, preview: "Preview") -> None:
    from ..scene.blender.materials import view_materials
    from ..scene.blender.meshes import new_mesh

    scene = scene_by_uid(plan.scene)
    capture = scene and state.capture_by_uid(scene, plan.uid)
    stage = capture and state.stage_of(capture)
    camera = stage and stage.find("camera")
    if not (capture and stage and camera):
        return
    name = stage.label(PREVIEW)
    mesh = new_mesh(name, preview.face.light)
    mesh[MATERIALS] = materials = view_materials(name, preview.face.pictures, 0)
    mesh.materials.append(materials.get(capture.view, materials["clay"]))
    item = stage.put(PREVIEW, mesh)
    item.hide_render = item.hide_select = True
    # The camera gets its new focal length with the full face. At this distance the two agree.
    item.location.z = preview.distance * (1 - camera.data.lens / preview.focal_mm)
    stage.stamp()
    stage.collection[PREVIEWING], shots[plan.uid] = True, preview.shot
    show_chosen(capture)
    keep_in_view(stage, bpy.context)


def clear() -> None:
    """Also those that an undo step has brought back."""
    shots.clear()
    for scene in bpy.data.scenes:
        for capture in scene.cps_face.captures:
            if capture.collection and capture.collection.pop(PREVIEWING, None):
                Stage(capture.collection).discard(PREVIEW)
                show_chosen(capture)
    for mesh in [mesh for mesh in bpy.data.meshes if mesh.get(ROLE) == PREVIEW]:
        remove_if_unused(mesh)
