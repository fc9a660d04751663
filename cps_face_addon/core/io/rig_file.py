"""Reading known lamp positions from a JSON file."""

import json
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .records import check_version


def read_lamps(path: Path) -> Array:
    """Positions (3, 3) from the `lights` list of a `result.json`, or a file like it."""
    try:
        record = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON ({error}). Correct it there.") from error
    if not isinstance(record, dict) or not isinstance(record.get("lights"), list):
        raise InputError(f'{path} has no "lights" list. Copy the one in a result.json.')
    check_version(record, str(path))
    lights = record["lights"]
    return checked_lamps([x.get("position") if isinstance(x, dict) else x for x in lights], path)


def checked_lamps(positions: object, source: object) -> Array:
    try:
        lamps = np.array(positions, float)
    except (TypeError, ValueError):
        lamps = np.empty(0)
    if lamps.shape != (3, 3) or not np.isfinite(lamps).all():
        raise InputError(
            f"{source} does not hold three lamp positions. Give [x, y, z] in metres for the red, "
            "the green and the blue lamp."
        )
    return lamps
