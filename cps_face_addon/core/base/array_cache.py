"""Arrays that are slow to work out, kept in the user's cache folder."""

from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from .arrays import Array
from .errors import InputError
from .files import replacing


def cached(path: Path) -> dict[str, Array] | None:
    with suppress(OSError, ValueError, EOFError, BadZipFile), path.open("rb") as file:
        return dict(np.load(file))
    return None


def store(path: Path, arrays: dict[str, Any]) -> None:
    """Whole or not at all. Without a cache it is only slower."""
    with suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            np.savez(draft, **arrays)
