"""The page's sittings and takes as files. They get their names here, and replace none."""

import re
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from ..base.errors import InputError, SetupError
from ..base.files import SITTING, replacing
from ..base.isolation import read_apart

TAKES = "takes"  # a subfolder, which a watch does not look into
SIDES = ("left", "right")  # in the order in which they are saved
_ZIP, _EBML = b"PK\3\4", b"\x1aE\xdf\xa3"


def usual_folder() -> Path:
    pictures = Path.home() / "Pictures"
    return (pictures if pictures.is_dir() else Path.home()) / "CPS Face"


def save_sitting(folder: Path, data: bytes, side: str = "", front: str = "") -> Path:
    """One that is turned to a `side` is named after the `front`, by which `side_of` knows it."""
    if not data.startswith(_ZIP):
        raise InputError("That is not a sitting.")
    stem = f"{Path(front).stem}-{side}" if side else ""
    return _write(_free_path(folder, SITTING, stem), data)


def side_of(name: str) -> tuple[str, str] | None:
    """The name of the sitting from the front that this one belongs to, and its own side."""
    found = re.fullmatch(rf"(.+)-({'|'.join(SIDES)})(-\d+)?\.{SITTING}", name)
    return (f"{found[1]}.{SITTING}", found[2]) if found else None


def begin_take(folder: Path, piece: bytes) -> Path:
    if piece.startswith(_EBML):
        extension = "mkv" if b"matroska" in piece[:64] else "webm"
    elif piece[4:8] == b"ftyp":
        extension = "mp4"
    else:
        raise InputError("That is not a Matroska, WebM or MP4 video.")
    return _write(_free_path(folder / TAKES, extension), piece)


def extend_take(path: Path, offset: int, piece: bytes) -> None:
    """Each piece ends in the note and covers the last one's, so the file is always a whole take."""
    try:
        with path.open("r+b") as file:
            file.seek(offset)
            file.write(piece)
            file.truncate()
    except OSError as error:
        _discard(path)  # the page still has all of it
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def describe_take(path: Path) -> str:
    """By what the file really holds. One that does not play is removed."""
    from ..photo.video.decoding import video_index

    try:
        index = read_apart(video_index, str(path))
    except (SetupError, ImportError, MemoryError, OSError):  # which is no fault of the file's
        return f"Saved {path.name}, whose length could not be read."
    except Exception:  # the library has many kinds
        index = {"times": ()}
    if (frames := len(times := index["times"])) < 2:
        _discard(path)
        raise InputError("The recording has no frames that can be played.")
    seconds = (times[-1] - times[0]) * frames / (frames - 1)
    sound = "with sound" if index["sound"] else "without sound"
    return f"Saved {path.name}: {seconds:.1f} s, {frames} frames, {sound}."


def _free_path(folder: Path, extension: str, stem: str = "") -> Path:
    stem = stem or time.strftime("face-%Y%m%d-%H%M%S")
    paths = (folder / f"{stem}{f'-{n}' * (n > 1)}.{extension}" for n in count(1))
    return next(path for path in paths if not path.exists())


def _write(path: Path, data: bytes) -> Path:
    try:
        path.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {path.parent}: {error.strerror}.") from error
    with replacing(path) as draft:
        draft.write_bytes(data)
    return path


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
