"""Whether a stored result is up to date: hashes of each step's inputs, and of the solver itself.

The sidebar asks at every redraw, so nothing here needs numpy.
"""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ..base import assets
from ..settings import ABILITIES, Bake, Settings

STEPS = ("photo", "proxy", "lights", "face", "head")
TOGETHER = "together"  # stands for the lights and the face that several photos have given
_UNNAMED = ("skin_tone", "eye_distance_mm")  # stored fingerprints have their values alone


@dataclass
class Inputs:
    """What a face is made from, beside the settings."""

    files: dict[str, list[str]] = field(default_factory=dict)  # name and hash, by shot
    more_photos: list[list[str]] = field(default_factory=list)  # likewise
    decrosstalk: list[list[float]] | None = None
    pins: dict[str, list[list[float]]] = field(default_factory=dict)  # by face: [landmark, x, y]
    lamps: list[list[float]] | None = None  # given, and not estimated


def fingerprints(given: Inputs, settings: Settings, bake: Bake) -> dict[str, str]:
    """By step. Each covers the step's own inputs and those of the steps before it.

    Released .blend files hold these, so an input that is added counts only when it is set.
    """
    paper = settings.paper.fingerprinted() if ABILITIES[settings.method].paper_parameters else {}
    shots = dict(given.files)
    colour = shots.pop("colour", None)
    inputs: dict[str, list[Any]] = {
        "photo": [shots, given.decrosstalk, settings.encoding],
        "proxy": [
            settings.face,
            given.pins.get(str(settings.face)),
            settings.focal_mm,
            settings.orthographic,
            settings.method,
            *filter(None, [settings.model, settings.blendshapes]),
        ],
        "lights": [
            given.lamps,
            settings.quality,
            [paper.get(name) for name in ("iterations", "tau", "eta", "plain_ransac")],
            *filter(None, [paper.get("published_calibration")]),
        ],
        "face": [settings.detail, paper, *filter(None, [colour])],
        "head": [*bake.fingerprinted(), *given.more_photos],
    }
    digest, prints = hashlib.sha256(), {}
    for step in STEPS:
        added = settings.added(step).items()
        inputs[step] += [value if name in _UNNAMED else [name, value] for name, value in added]
        digest.update(json.dumps(inputs[step], sort_keys=True).encode())
        prints[step] = digest.hexdigest()[:16]
    together = json.dumps([prints["face"], given.more_photos]).encode()
    return prints | {TOGETHER: hashlib.sha256(together).hexdigest()[:16]}


@cache
def solver_version(core: Path = Path(__file__).parents[1]) -> str:
    """A hash of the core's code and networks and of the face model's recipe: nobody has to raise
    it. It is the same on every system, so a farm's machines keep each other's frames.
    """
    paths = (path for path in core.rglob("[!.]*") if path.suffix in (".py", ".onnx", ".npz"))
    digest = hashlib.sha256()
    for path in [*sorted(paths, key=Path.as_posix), assets.asset_path("recipe.sha256")]:
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
