"""Users' files, held in memory so that a path and a packed image are read alike."""

from dataclasses import dataclass, field
from pathlib import Path

from .errors import InputError


@dataclass(frozen=True)
class File:
    name: str  # without its folder
    data: bytes = field(repr=False)

    @classmethod
    def read(cls, path: Path) -> "File":
        try:
            return cls(path.name, path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
