"""A capture's stored steps, and whether each is up to date.

Each step is stored with a fingerprint of its inputs, and is out of date when they no longer match.
Nothing has to notice a change as it happens, so undo, scripts and moved lamps all just work.

A whole head replaces the lamps and the face by those that its photos give together. They then
carry the fingerprint `TOGETHER`, and the head is up to date only while both do.
"""

import hashlib
import json
from copy import copy
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any

import bpy

from ..core.settings import ABILITIES, Bake, PaperSettings, Settings
from ..scene.stage.stage import HEAD, LAMPS, Stage
from .preferences import chosen_model
from .properties import bake_of, set_values, values_for

STEPS = ("photo", "proxy", "lights", "face", "head")
DONE, STALE, MISSING = "done", "out of date", "missing"
TOGETHER, SOLVED_TOGETHER = "together", ("lights", "face")
FORMAT_VERSION = 2
UNNAMED = ("skin_tone", "eye_distance_mm")  # stored fingerprints have their values alone
MOVED = 1e-4  # metres
_OBJECTS = {
    "photo": ("camera",),
    "proxy": ("proxy",),
    "lights": LAMPS,
    "face": ("face",),
    "head": (HEAD,),
}


@dataclass
class Stored:
    """`capture.stored`, as JSON."""

    format_version: int = FORMAT_VERSION
    files: dict[str, list[str]] = field(default_factory=dict)  # name and hash, by shot
    more_photos: list[list[str]] = field(default_factory=list)  # likewise
    decrosstalk: list[list[float]] | None = None
    pins: dict[str, list[list[float]]] = field(default_factory=dict)  # by face: [landmark, x, y]
    lamps: list[list[float]] | None = None  # given, and not estimated
    records: dict[str, dict[str, Any]] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, capture: Any) -> "Stored":
        values = _parsed(capture.stored or "{}")
        known = {entry.name for entry in fields(cls)}
        own: dict[str, Any] = {key: copy(value) for key, value in values.items() if key in known}
        return cls(**own)

    def save(self, capture: Any) -> None:
        capture.stored = json.dumps(vars(self) | {"format_version": FORMAT_VERSION})

    @property
    def too_new(self) -> bool:
        return self.format_version > FORMAT_VERSION

    @property
    def left_out(self) -> dict[str, tuple[str, str]]:
        """Name and reason, by digest, of those of `more_photos` that the last bake left out."""
        why = self.records.get("head", {}).get("left_out", {})
        return {digest: (name, why[digest]) for name, digest in self.more_photos if digest in why}

    @property
    def warnings(self) -> list[str]:
        """Of the steps after the photo."""
        texts = [f"{name} is left out. {why}" for name, why in self.left_out.values()]
        for step in STEPS[1:]:
            texts += self.records.get(step, {}).get("warnings", ())
        return list(dict.fromkeys(texts))


@lru_cache(maxsize=8)  # panels ask at every redraw
def _parsed(text: str) -> dict[str, Any]:
    return json.loads(text)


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


def fingerprints(
    stored: Stored, settings: Settings, lamps: list[list[float]] | None, bake: Bake
) -> dict[str, str]:
    """Each covers the step's own inputs and those of the steps before it."""
    paper = settings.paper.fingerprinted() if ABILITIES[settings.method].paper_parameters else {}
    shots = dict(stored.files)
    colour = shots.pop("colour", None)
    inputs: dict[str, list[Any]] = {
        "photo": [shots, stored.decrosstalk, settings.encoding],
        "proxy": [
            settings.face,
            stored.pins.get(str(settings.face)),
            settings.focal_mm,
            settings.orthographic,
            settings.method,
            *filter(None, [settings.model, settings.blendshapes]),
        ],
        "lights": [
            lamps,
            settings.quality,
            [paper.get(name) for name in ("iterations", "tau", "eta", "plain_ransac")],
            *filter(None, [paper.get("published_calibration")]),
        ],
        "face": [settings.detail, paper, *filter(None, [colour])],
        "head": [*bake.fingerprinted(), *stored.more_photos],
    }
    digest, prints = hashlib.sha256(), {}
    for step in STEPS:
        added = settings.added(step).items()
        inputs[step] += [value if name in UNNAMED else [name, value] for name, value in added]
        digest.update(json.dumps(inputs[step], sort_keys=True).encode())
        prints[step] = digest.hexdigest()[:16]
    together = json.dumps([prints["face"], stored.more_photos]).encode()
    return prints | {TOGETHER: hashlib.sha256(together).hexdigest()[:16]}


def statuses(capture: Any) -> dict[str, str]:
    stored, stage = Stored.of(capture), stage_of(capture)
    current = fingerprints(
        stored, settings_of(capture), given_lamps(capture, stored), bake_of(capture)
    )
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
