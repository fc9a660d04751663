"""A capture's stored steps, and whether each is up to date.

Each step is stored with a fingerprint of its inputs, and is out of date when they no longer match.
Nothing has to notice a change as it happens, so undo, scripts and moved lamps all just work.

A whole head replaces the lamps and the face by those that its photos give together. They then
carry the fingerprint `TOGETHER`, and the head is up to date only while both do.
"""

from dataclasses import replace
from typing import Any

import bpy

from ..core.jobs.fingerprints import STEPS, TOGETHER, fingerprints
from ..core.settings import PaperSettings, Settings
from ..scene.stage.stage import HEAD, LAMPS, Stage
from .plan import DONE, MISSING, STALE, Stored
from .preferences import chosen_model
from .properties import bake_of, set_values, values_for

SOLVED_TOGETHER = ("lights", "face")
MOVED = 1e-4  # metres
_OBJECTS = {
    "photo": ("camera",),
    "proxy": ("proxy",),
    "lights": LAMPS,
    "face": ("face",),
    "head": (HEAD,),
}


def active_capture(scene: bpy.types.Scene) -> Any:
    captures = scene.cps_face.captures
    return captures[min(scene.cps_face.active, len(captures) - 1)] if captures else None


def capture_by_uid(scene: bpy.types.Scene, uid: str) -> Any:
    return next((capture for capture in scene.cps_face.captures if capture.uid == uid), None)


def stage_of(capture: Any) -> Stage | None:
    return Stage.within(capture.id_data, capture.collection)


def settings_of(capture: Any) -> Settings:
    paper = PaperSettings(**values_for(PaperSettings, capture.paper))
    return Settings(paper=paper, **values_for(Settings, capture), **chosen_model())


def set_settings(capture: Any, settings: Settings) -> None:
    """Such as `settings_of` gives. The face model is the preferences'."""
    set_values(capture, settings)
    set_values(capture.paper, settings.paper)


def given_lamps(capture: Any, stored: Stored) -> list[list[float]] | None:
    """The lamps' positions if the artist has moved one or loaded a rig."""
    stage, lights = stage_of(capture), stored.records.get("lights")
    if not (stage and lights):
        return stored.lamps
    placed = [light["position"] for light in lights["lights"]]
    now = [
        list(new) if new else old for new, old in zip(stage.lamp_positions(), placed, strict=True)
    ]
    moved = any(
        abs(a - b) > MOVED
        for pair in zip(now, placed, strict=True)
        for a, b in zip(*pair, strict=True)
    )
    return now if moved else stored.lamps


def statuses(capture: Any) -> dict[str, str]:
    stored, stage = Stored.of(capture), stage_of(capture)
    inputs = replace(stored, lamps=given_lamps(capture, stored))
    current = fingerprints(inputs, settings_of(capture), bake_of(capture))
    found = {}
    for step in STEPS:
        record = stored.records.get(step)
        if not (
            record and record.get("placed", True) and stage and all(map(stage.find, _OBJECTS[step]))
        ):
            found[step] = MISSING
        else:
            fits = stored.fingerprints.get(step) in (current[step], current[TOGETHER])
            found[step] = DONE if fits else STALE
    alone = any(stored.fingerprints.get(step) != current[TOGETHER] for step in SOLVED_TOGETHER)
    if stored.more_photos and alone and found["head"] == DONE:
        found["head"] = STALE
    return found
