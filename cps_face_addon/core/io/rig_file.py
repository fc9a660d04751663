"""Rig files: JSON with known lamp positions, a de-crosstalk matrix, or both."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, length
from ..errors import InputError
from ..files import File
from ..rig import COLOURS
from .records import Record, check_version
from .staging import write_json

MAX_LAMP_DISTANCE = 50.0  # metres; larger numbers are surely in another unit
MIN_LAMP_SPACING = 0.005  # metres
MAX_CONDITION = 100.0


@dataclass(frozen=True)
class RigFile:
    lamps: Array | None = None  # (3, 3) positions
    decrosstalk: Array | None = None  # (3, 3)

    def as_lists(self) -> list[list[list[float]] | None]:
        return [None if part is None else part.tolist() for part in (self.lamps, self.decrosstalk)]


def read_rig(path: Path) -> RigFile:
    """A `result.json` is a rig file too."""
    record = read_record(path)
    lights, matrix = record.get("lights"), record.get("decrosstalk")
    if lights is None and matrix is None:
        raise InputError(f'{path} has no "lights" list. Copy the one in a result.json.')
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
    if lamps is None or length(lamps).max() > MAX_LAMP_DISTANCE:
        raise InputError(
            f"{source} does not hold three lamp positions in metres. Give [x, y, z] for the red, "
            "the green and the blue lamp."
        )
    if length(lamps - np.roll(lamps, 1, 0)).min() < MIN_LAMP_SPACING:
        raise InputError(f"{source} puts two lamps in one place. Give each its own position.")
    return lamps


def read_record(path: Path) -> Record:
    data = File.read(path).data
    try:
        try:
            record = json.loads(data)  # which detects UTF-8, UTF-16 and their byte-order marks
        except UnicodeDecodeError:  # a Windows code page: only a note can have such letters
            record = json.loads(data.decode("latin-1"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Correct it there.") from error
    if not isinstance(record, dict):
        raise InputError(f'{path} is not a rig file. It must be an object with a "lights" list.')
    check_version(record, str(path))
    return record


def _positions(lights: object, path: Path) -> list[object]:
    if not (isinstance(lights, list) and all(isinstance(light, dict) for light in lights)):
        return []
    for colour, light in zip(COLOURS, lights, strict=False):
        if str(light.get("colour", colour)).strip().lower() != colour:
            raise InputError(
                f"The lamps in {path} are out of order. List them as red, green, blue."
            )
    return [light.get("position") for light in lights]


def _matrix(rows: object) -> Array | None:
    try:
        matrix = np.array(rows, float)
    except (TypeError, ValueError, OverflowError):
        return None
    return matrix if matrix.shape == (3, 3) and np.isfinite(matrix).all() else None
