"""The result that a button means: the selected one, or else the sidebar's, or else the file's."""

from typing import Any

import bpy

from ..scene.stage.stage import CENTRE, HEAD, RANGE, ROLE, Stage
from .state import active_capture, stage_of
from .take_tasks import stage_of_take


def loose_stages(scene: bpy.types.Scene) -> list[Stage]:
    """Those of no capture and not the Take panel's, as in a file that a command wrote."""
    held = {own.collection for own in (scene.cps_face.take, *scene.cps_face.captures)}
    collections = scene.collection.children_recursive
    return [Stage(own) for own in collections if CENTRE in own and own not in held]


def stages(context: bpy.types.Context) -> list[Stage]:
    scene, item = context.scene, _selected(context)
    capture, loose = active_capture(scene), loose_stages(scene)
    selected = [stage for stage in loose if item and stage.has_made(item)]
    return list(
        filter(None, (*selected, capture and stage_of(capture), stage_of_take(scene), *loose))
    )


def chosen_head(context: bpy.types.Context) -> Any:
    """Ours, or a character that has the face."""
    if (item := _selected(context)) and item.data and item.data.get(ROLE) == HEAD:
        return item
    return next(filter(None, (stage.artists(HEAD) for stage in stages(context))), None)


def chosen_face(context: bpy.types.Context, role: str = "face") -> Any:
    """A still one."""
    faces = (stage.artists(role) for stage in stages(context) if RANGE not in stage.collection)
    return next(filter(None, faces), None)


def chosen_take(context: bpy.types.Context) -> Any:
    return next((stage for stage in stages(context) if RANGE in stage.collection), None)


def _selected(context: bpy.types.Context) -> Any:
    item = context.view_layer.objects.active
    return item if item and item.select_get() else None
