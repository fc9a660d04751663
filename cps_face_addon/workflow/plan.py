"""What a capture has stored, and what a task is to do for it. Worker threads may hold both."""

import json
from copy import copy
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any

from ..core.base.files import File
from ..core.jobs.fingerprints import STEPS, Inputs, fingerprints, solver_version
from ..core.settings import ABILITIES, Bake, Settings

SHOTS = ("photo", "dark", "mask", "colour", "truth")
DONE, STALE, MISSING = "done", "out of date", "missing"
FORMAT_VERSION = 2
_parsed = lru_cache(maxsize=8)(json.loads)  # panels ask at every redraw


@dataclass
class Stored(Inputs):
    """`capture.stored`, as JSON."""

    format_version: int = FORMAT_VERSION
    records: dict[str, dict[str, Any]] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, capture: Any) -> "Stored":
        values, known = _parsed(capture.stored or "{}"), {entry.name for entry in fields(cls)}
        return cls(**{key: copy(value) for key, value in values.items() if key in known})

    def save(self, capture: Any) -> None:
        capture.stored = json.dumps(vars(self) | {"format_version": FORMAT_VERSION})

    def steps_until(self, last: str, statuses: dict[str, str]) -> tuple[str, ...]:
        """That step, and all from the first that is missing, out of date or another solver's.

        A bake leaves another solver's face as it is, since the artist has not asked for a new one.
        """
        due = [step for step in STEPS if statuses[step] != DONE or step == last]
        if due[0] != "head":
            due += [s for s in STEPS if self.records.get(s, {}).get("solver") != solver_version()]
        return STEPS[min(map(STEPS.index, due)) : STEPS.index(last) + 1]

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


@dataclass(frozen=True)
class Plan:
    """Steps to run for a capture, and the inputs that it is to have afterwards."""

    scene: int  # its session_uid, which outlives renaming and undo
    uid: str
    steps: tuple[str, ...]
    settings: Settings
    stored: Stored
    files: dict[str, File]
    is_new: bool = False
    bake: Bake = field(default_factory=Bake)
    kept: dict[str, Any] | None = None  # an earlier photo's lights record, for its rig
    more_photos: dict[str, File] = field(default_factory=dict)  # by digest: to add, or to solve

    @property
    def is_whole(self) -> bool:
        """Whether it solves several photos together, for the lamps, the face and the head."""
        return "head" in self.steps and bool(self.stored.more_photos)

    @property
    def previews(self) -> bool:
        """Whether there is a quicker face to show than the one that it makes."""
        is_slow = ABILITIES[self.settings.method].refines and self.settings.quality == "full"
        return is_slow and "face" in self.steps and not self.is_whole

    @property
    def fingerprints(self) -> dict[str, str]:
        return fingerprints(self.stored, self.settings, self.bake)
