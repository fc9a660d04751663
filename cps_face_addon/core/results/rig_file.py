"""Rig files: JSON with known lamp positions, a de-crosstalk matrix, or both."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array, length
from ..base.errors import InputError
from ..base.files import File
from ..io.staging import write_json
from ..io.versions import Record, check_version
from ..photo.rig import COLOURS

MAX_LAMP_DISTANCE = 50.0  # metres; larger numbers are surely in another unit
MIN_LAMP_SPACING = 0.005  # metres
MAX_CONDITION = 100.0
MOST_BYTES = 16 << 20
FORM = (
    'Write it like {"lights": [[0, 0.16, -0.36], [-0.14, -0.08, -0.36], [0.14, -0.08, -0.36]]}: '
    "x, y and z in metres, of the red, the green and the blue lamp."
)
_LABELS = {label: colour for colour in COLOURS for label in (colour, colour[0])}


@dataclass(frozen=True)
class RigFile:
    lamps: Array | None = None  # (3, 3) positions
    decrosstalk: Array | None = None  # (3, 3)

    def as_lists(self) -> list[list[list[float]] | None]:
        return [None if part is None else part.tolist() for part in (self.lamps, self.decrosstalk)]


def read_rig(path: Path) -> RigFile:
    """A `result.json` is a rig file too."""
    record = read_record(path)
    lights, matrix = _entry(record, "lights"), _entry(record, "decrosstalk")
    if lights is None and matrix is None:
        raise InputError(f'{path} has no "lights" list. {FORM}')
    lamps = None if lights is None else checked_lamps(_positions(lights, path), path)
    decrosstalk = None if matrix is None else _matrix(matrix)
    if matrix is not None and (decrosstalk is None or np.linalg.cond(decrosstalk) > MAX_CONDITION):
        raise InputError(
            f'"decrosstalk" in {path} is not an invertible 3 x 3 matrix. Measure it again.'
        )
    return RigFile(lamps, decrosstalk)


def write_rig(path: Path, rig: RigFile, update: bool = False) -> None:
    """Write all of it or nothing. With `update`, the file's other entries are kept."""
    record = read_record(path) if update and path.exists() else {}
    if rig.lamps is not None:
        lamps = zip(COLOURS, rig.lamps.tolist(), strict=True)
        record["lights"] = [{"colour": colour, "position": position} for colour, position in lamps]
    if rig.decrosstalk is not None:
        record["decrosstalk"] = rig.decrosstalk.tolist()
    write_json(path, record)


def checked_lamps(positions: object, source: object) -> Array:
    lamps = _matrix(positions)
    if lamps is None or np.abs(lamps).max() > MAX_LAMP_DISTANCE:
        raise InputError(f"{source} does not hold three lamp positions in metres. {FORM}")
    if length(lamps - np.roll(lamps, 1, 0)).min() < MIN_LAMP_SPACING:
        raise InputError(f"{source} puts two lamps in one place. Give each its own position.")
    return lamps


def read_record(path: Path) -> Record:
    data = File.read(path, MOST_BYTES).data
    text = data.decode(json.detect_encoding(data), "replace")
    if "\ufffd" in text:  # a note in a code page, in which half of a letter may be a backslash
        text = re.sub(r"(?<=[^\x00-\x7f])\\", "", text)
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). {FORM}") from error
    if not isinstance(record, dict):
        raise InputError(f"{path} is not a rig file. {FORM}")
    check_version(record, str(path))
    return record


def _positions(lights: object, path: Path) -> list[object]:
    """In the order red, green, blue. Lamps without a label fill the places that are left."""
    if isinstance(lights, dict):
        lamps = list(lights.items())
    elif isinstance(lights, list):
        lamps = [(_entry(light, "colour", "color"), light) for light in lights]
    else:
        return []
    if len(lamps) != len(COLOURS):
        return []
    labels = [
        label if label is None else _LABELS.get(str(label).strip().lower(), label)
        for label, _ in lamps
    ]
    left = [colour for colour in COLOURS if colour not in labels]
    if len(left) != labels.count(None):
        raise InputError(f"The lamps in {path} are not one red, one green and one blue. {FORM}")
    found = {label or left.pop(0): lamp for label, (_, lamp) in zip(labels, lamps, strict=True)}
    places = (_entry(found[colour], "position") or found[colour] for colour in COLOURS)
    return [[_entry(p, axis) for axis in "xyz"] if isinstance(p, dict) else p for p in places]


def _entry(record: object, *names: str) -> Any:
    """Under any of these keys, in capitals or not."""
    entries = record.items() if isinstance(record, dict) else ()
    return next((value for key, value in entries if key.strip().lower() in names), None)


def _matrix(rows: object) -> Array | None:
    try:
        matrix = np.array(rows, float)
    except (TypeError, ValueError, OverflowError):
        return None
    return matrix if matrix.shape == (3, 3) and np.isfinite(matrix).all() else None
