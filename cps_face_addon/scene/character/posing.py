"""Neutral and As Captured, on our head or on a character, still or in a take."""

from typing import Any

from ...core.character.spelling import arkit_name
from ..blender.compat import fcurves_of
from ..blender.offsets import CACHE
from ..stage.stage import CAPTURED, FACE_FRAME, family_of
from .playing import shape_keys


def pose(head: Any, neutral: bool, recorded: dict[str, float] | None) -> None:
    """The artist's own keys are left alone. A take is muted for as long as it is `neutral`.

    A head of format 1 or 2 lacks its expression. Its capture has `recorded` that, or else it is
    as the command saved it.
    """
    family = family_of(head) if FACE_FRAME in head else [head]
    keys = [key for own in shape_keys(family) for key in own.key_blocks]
    named = [(key, arkit_name(key.name) if FACE_FRAME in head else key.name) for key in keys]
    if CAPTURED not in head:
        saved = {name: key.value for key, name in named if name and name == arkit_name(name)}
        head[CAPTURED] = recorded or saved
    cache = head.modifiers.get(CACHE)
    if cache:
        cache.show_viewport = cache.show_render = not neutral
    for key, name in named:
        if name and name in head[CAPTURED]:
            key.value = 0 if neutral else head[CAPTURED][name]
            for curve in fcurves_of(key.id_data) if cache else ():
                if curve.data_path == key.path_from_id("value"):
                    curve.mute = neutral
