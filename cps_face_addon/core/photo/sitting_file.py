"""A sitting as one file, so that it goes wherever a photo does: a zip of its pictures.

They count in the order of their names. One that is named `dark` has none of the lights on.
"""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from ..base.errors import InputError
from ..base.files import PHOTO_EXTENSIONS, SITTING, File
from ..base.native import failing_as
from .develop import Shots

FEWEST, MOST = 3, 8  # lit pictures
MOST_BYTES = 2 << 30  # of all the pictures, unpacked
DARK = "dark"


def is_sitting(file: File) -> bool:
    return file.data.startswith(b"PK\3\4")


def sitting_of(pictures: Sequence[File]) -> File:
    """It is named after the first that is lit."""
    lit, dark = _lit_and_dark([file.name for file in pictures], "The choice")
    name = PurePosixPath(pictures[lit[0]].name).stem
    return packed(f"{name}.{SITTING}", [pictures[i] for i in lit], *(pictures[i] for i in dark))


def packed(name: str, lit: Sequence[File], dark: File | None = None) -> File:
    """The same pictures always give the same bytes."""
    data, files = io.BytesIO(), {str(number): file for number, file in enumerate(lit, 1)}
    with zipfile.ZipFile(data, "w") as archive:
        for stem, file in (files | ({DARK: dark} if dark else {})).items():
            # A picture's kind is told from its content, and Blender's images need no extension.
            entry = zipfile.ZipInfo(f"{stem}.{_extension(file.name) or 'img'}")
            archive.writestr(entry, file.data)
    return File(name, data.getvalue())


def unpacked(file: File, shots: Shots) -> tuple[File, Shots]:
    """The first picture, with the others among its shots. A photo comes back as it is."""
    if not is_sitting(file):
        return file, shots
    with (
        failing_as(f"{file.name} is cut short, damaged or encrypted. Copy it again."),
        zipfile.ZipFile(io.BytesIO(file.data)) as archive,
    ):
        entries = sorted(filter(_is_picture, archive.infolist()), key=lambda one: one.filename)
        lit, dark = _lit_and_dark([entry.filename for entry in entries], file.name)
        if sum(entry.file_size for entry in entries) > MOST_BYTES:
            raise InputError(
                f"{file.name} holds over {MOST_BYTES >> 30} GB of pictures. Scale them down."
            )
        first, *others = (_read(archive, entries[i], file.name) for i in lit)
        own = next((_read(archive, entries[i], file.name) for i in dark), None)
    return first, replace(shots, in_turn=tuple(others), dark=shots.dark or own)


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, sitting: str) -> File:
    """Never more than the size that the entry states, which only these two methods ensure."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{sitting} has an unusual compression. Zip its pictures with Deflate.")
    with archive.open(entry) as picture:
        name = f"{sitting} picture {PurePosixPath(entry.filename).stem.replace('.', '_')}"
        return File(name, picture.read(entry.file_size))


def _lit_and_dark(names: list[str], holder: str) -> tuple[list[int], list[int]]:
    dark = [i for i, name in enumerate(names) if PurePosixPath(name).stem.lower() == DARK]
    lit = [i for i in range(len(names)) if i not in dark] if len(dark) < 2 else []
    if not FEWEST <= len(lit) <= MOST:
        raise InputError(
            f"{holder} has {len(names) - len(dark)} lit and {len(dark)} dark pictures. A sitting "
            f"needs {FEWEST} to {MOST}, each under one light, and at most one that is named {DARK}."
        )
    return lit, dark


def _is_picture(entry: zipfile.ZipInfo) -> bool:
    """Not a folder, a note, or one of the hidden files that macOS adds."""
    name = PurePosixPath(entry.filename).name
    return not name.startswith(".") and bool(_extension(name))


def _extension(name: str) -> str:
    extension = PurePosixPath(name).suffix[1:].lower()
    return extension if extension in (*PHOTO_EXTENSIONS, "img") else ""
