"""Users' files, held in memory so that a path and a packed image are read alike."""

import hashlib
import os
import re
import shutil
import sys
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from .errors import InputError

SITTING = "sitting"  # several pictures in one file, which stands for a photo
# Only for choosing files. What a file holds is told from its content.
PHOTO_EXTENSIONS = (
    SITTING,
    "jpg", "jpeg", "png", "tif", "tiff", "exr", "webp", "bmp", "heic", "heif", "hif", "avif", "jxl",
    "dng", "cr2", "cr3", "nef", "arw", "raf", "orf", "rw2", "pef",
)  # fmt: skip
# What lies beside the photos' result folders.
OUR_FILES = re.compile(
    r"summary\.json|\.cps-face-\w+|face\.blend|head\.(json|glb)"
    r"|head_(albedo|normal|fine_normal|displacement)\.(png|exr)"
)


def reachable(path: Path) -> Path:
    """Windows ends a path at 260 characters unless it has this prefix. Results add some 70."""
    whole = os.path.abspath(path)
    if sys.platform != "win32" or len(whole) < 180 or whole.startswith("\\\\?\\"):
        return path
    return Path("\\\\?\\" + (f"UNC{whole[1:]}" if whole.startswith("\\\\") else whole))


def cache_folder() -> Path:
    """For what can be made again."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or Path.home() / ".cache") / "cps-face"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft of the same name, which takes the file's place only if the block ends well."""
    scratch = path.parent / f".cps-face-{uuid.uuid4().hex}"
    try:
        scratch.mkdir()
        yield scratch / path.name
        (scratch / path.name).replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@dataclass(frozen=True)
class File:
    name: str  # without its folder
    data: bytes = field(repr=False)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()[:16]

    @classmethod
    def read(cls, path: Path, most_bytes: int = -1) -> "File":
        try:
            with path.open("rb") as file:
                return cls(path.name, file.read(most_bytes))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def result_names(photos: list[str]) -> list[str]:
    """Each folder is named after its photo. A name that is taken gets its number as well."""
    stems = [_folder_name(Path(name).stem) for name in photos]
    uses = Counter(stem.lower() for stem in stems)
    free = {stem for stem, count in uses.items() if count == 1 and not OUR_FILES.fullmatch(stem)}
    names, taken = [], set(free)
    for number, name in enumerate(stems, 1):
        if name.lower() not in free:
            name += f".{number}"
            while name.lower() in taken:
                name += f".{number}"
        names.append(name)
        taken.add(name.lower())
    return names


def _folder_name(stem: str) -> str:
    """Dots alone name another folder, and Windows drops dots and spaces from a name's end."""
    bare = stem.rstrip(". ")
    return (bare if sys.platform == "win32" else bare and stem) or "photo"


def capture_in(folder: Path) -> Path:
    """A test case's photo, of whichever kind its camera saves."""
    paths = [folder / f"capture.{extension}" for extension in ("png", "jpg", "dng")]
    return next(filter(Path.exists, paths), paths[0])
