"""A file of pins: the vertices of a character that some landmarks lie on."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..face.landmarks.topology import KEY_POINTS

EXAMPLE = '{"nose tip": 5, "chin": 962}'


def read_pins(source: Path | Mapping[str, int] | None) -> dict[int, int]:
    """By their landmarks."""
    given: Any = source or {}
    if isinstance(source, Path):
        try:
            given = json.loads(source.read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(
                f"The pins in {source} cannot be read. Give JSON like {EXAMPLE}."
            ) from error
    if not isinstance(given, Mapping) or any(type(v) is not int or v < 0 for v in given.values()):
        raise InputError(f"Pins are names with the numbers of vertices. Give them like {EXAMPLE}.")
    if unknown := [name for name in given if name not in KEY_POINTS]:
        raise InputError(f"There is no pin '{unknown[0]}'. Use: {'; '.join(KEY_POINTS)}.")
    return {KEY_POINTS[name]: vertex for name, vertex in given.items()}
