"""Users' files, held in memory so that a path and a packed image are read alike."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path

from .errors import InputError

# Only for choosing files. What a file holds is told from its content.
PHOTO_EXTENSIONS = (
    "jpg", "jpeg", "png", "tif", "tiff", "exr", "webp", "bmp", "heic",
    "dng", "cr2", "cr3", "nef", "arw", "raf", "orf", "rw2", "pef",
)  # fmt: skip


def cache_folder() -> Path:
    """For what can be made again."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or Path.home() / ".cache") / "cps-face"


@dataclass(frozen=True)
class File:
    name: str  # without its folder
    data: bytes = field(repr=False)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()[:16]

    @classmethod
    def read(cls, path: Path) -> "File":
        try:
            return cls(path.name, path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
