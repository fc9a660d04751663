"""Neutral and As Captured, on our head or on a character, still or in a take."""

from typing import Any

from ..blender.compat import fcurves_of
from ..blender.offsets import CACHE
from ..stage.stage import CAPTURED, FACE_FRAME, family_of
from .playing import shape_keys
from .reading import played_keys


def pose(head: Any, neutral: bool, recorded: dict[str, float] | None) -> None:
    """The artist's own keys are left alone. A take is muted for as long as it is `neutral`.

    A head of format 1 or 2 lacks its expression. Its capture has `recorded` that, or else it is
    as the command saved it.
    """
    family = family_of(head) if FACE_FRAME in head else [head]
    played = {key: own for keys in shape_keys(family) for key, own in played_keys(keys).items()}
    if FACE_FRAME not in head:
        played = {key: own for key, own in played.items() if own == (key.name,)}
    if CAPTURED not in head:
        head[CAPTURED] = recorded or {own[0]: key.value for key, own in played.items()}
    if cache := head.modifiers.get(CACHE):
        cache.show_viewport = cache.show_render = not neutral
    for key, own in played.items():
        key.value = 0 if neutral else head[CAPTURED].get(own[0], 0)
        for curve in fcurves_of(key.id_data) if cache else ():
            if curve.data_path == key.path_from_id("value"):
                curve.mute = neutral
