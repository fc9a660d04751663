"""The page's pictures and takes as files. They get their names here, and replace none."""

import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from ..base.errors import InputError, SetupError
from ..base.files import replacing
from ..base.isolation import read_apart

LAMPS_OFF, TAKES = "lamps-off", "takes"  # subfolders, which a watch does not look into
_PNG, _EBML = b"\x89PNG\r\n\x1a\n", b"\x1aE\xdf\xa3"


def usual_folder() -> Path:
    pictures = Path.home() / "Pictures"
    return (pictures if pictures.is_dir() else Path.home()) / "CPS Face"


def lamps_off_frame(photo: Path) -> Path | None:
    path = photo.parent / LAMPS_OFF / photo.name
    return path if path.is_file() else None


def save_photo(folder: Path, photo: bytes, dark: bytes) -> Path:
    """The lamps-off frame first, so that it is there when the photo is seen."""
    if not (photo.startswith(_PNG) and (dark or _PNG).startswith(_PNG)):
        raise InputError("That is not a PNG picture.")
    name = _free_name([folder, folder / LAMPS_OFF], "png")
    if dark:
        _write(folder / LAMPS_OFF / name, dark)
    return _write(folder / name, photo)


def begin_take(folder: Path, piece: bytes) -> Path:
    if piece.startswith(_EBML):
        extension = "mkv" if b"matroska" in piece[:64] else "webm"
    elif piece[4:8] == b"ftyp":
        extension = "mp4"
    else:
        raise InputError("That is not a Matroska, WebM or MP4 video.")
    return _write(folder / TAKES / _free_name([folder / TAKES], extension), piece)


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


def _free_name(folders: list[Path], extension: str) -> str:
    stamp = time.strftime("face-%Y%m%d-%H%M%S")
    names = (f"{stamp}{f'-{n}' * (n > 1)}.{extension}" for n in count(1))
    return next(name for name in names if not any((at / name).exists() for at in folders))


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
