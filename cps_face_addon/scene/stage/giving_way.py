"""A new result stays hidden while the artist's own face, head or lamp stands in its place."""

from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from .companions import set_hidden
from .stage import FACE_FRAME, FACES, GAVE_WAY, HEAD, LAMPS, NAME, ROLE, Stage, in_world

_MESHES = (*FACES, HEAD)
HALF_A_FACE = 0.07  # metres


def give_way(stage: Stage) -> None:
    """A lamp does so only in renders, so that it can still be moved. So does a mesh to that of
    another capture, which this one's local view leaves out.
    """
    for role in (*_MESHES, *LAMPS):
        if item := stage.find(role):
            theirs = _in_the_way(stage, role)
            shown = (own for own in theirs if stage.has_made(own) and own.visible_get())
            reasons = {
                "hide_render": any(not own.hide_render for own in theirs),
                "hide_viewport": role in _MESHES and any(shown),
            }
            for name in (name for name in reasons if reasons[name] and not getattr(item, name)):
                set_hidden(item, **{name: True})
                item[GAVE_WAY] = {**item.get(GAVE_WAY, {}), name: True}


def hidden_results(stage: Stage) -> list[Any]:
    return [item for item in stage.collection.objects if item.get(GAVE_WAY) and ROLE in item]


def come_back(stage: Stage) -> None:
    for item in hidden_results(stage):
        set_hidden(item, **dict.fromkeys(item.pop(GAVE_WAY), False))


def take_over(stage: Stage) -> None:
    """The artist's are hidden instead."""
    for item in hidden_results(stage):
        for own in _in_the_way(stage, item[ROLE]):
            set_hidden(own, hide_viewport=True, hide_render=True)
    come_back(stage)


def _in_the_way(stage: Stage, role: str) -> list[Any]:
    """Ours once, but since kept, renamed or duplicated."""
    root, roles = stage.find("root"), _MESHES if role in _MESHES else (role,)
    made = (item for item in bpy.context.scene.objects if item.data and FACE_FRAME not in item)
    made = (item for item in made if item.data.get(ROLE) in roles and item != stage.find(role))
    if role in LAMPS:
        return [item for item in made if ROLE not in item and stage.has_made(item)]
    theirs = (item for item in made if ROLE not in item or item.get(NAME) != item.name)
    return [item for item in theirs if root and _covers(item, root)]


def _covers(item: Any, root: Any) -> bool:
    to_root = in_world(root).inverted_safe() @ in_world(item)
    box = np.array([to_root @ Vector(corner) for corner in item.bound_box])
    return max(box.min(0).max(), -box.max(0).min()) < HALF_A_FACE
