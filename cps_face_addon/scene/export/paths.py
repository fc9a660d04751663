"""Keeping absolute paths, which tell a user's name and their folders, out of the files we write."""

import mmap
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import bpy

from ..blender.overrides import overridden
from ..blender.sources import stored_path

_WITH_FILES = ("images", "sounds", "movieclips", "cache_files", "fonts", "volumes", "libraries")


@contextmanager
def fbx_without_paths() -> Iterator[None]:
    """The exporter has no option for that. It embeds the pictures, so their names are enough."""
    from io_scene_fbx.encode_bin import FBXElem

    add = FBXElem.add_string_unicode

    def add_name(element: Any, text: str) -> None:
        add(element, PureWindowsPath(text).name if os.path.isabs(text) else text)

    with overridden(FBXElem, add_string_unicode=add_name):
        yield


@contextmanager
def pictures_named() -> Iterator[None]:
    """FBX and USD know a packed picture by its file's name. One from a glTF has none, and two
    may share one.
    """
    taken = set[str]()
    with ExitStack() as stack:
        for image in (own for own in bpy.data.images if own.source == "FILE" and own.packed_file):
            name, packed = PureWindowsPath(image.filepath.lstrip("/")).name, image.packed_files[0]
            if not name or name.lower() in taken:
                name = f"{bpy.path.clean_name(image.name)}-{len(taken)}.{image.file_format.lower()}"
                stack.enter_context(overridden(image, filepath_raw=f"//{name}"))
            stack.enter_context(overridden(packed, filepath=f"//{name}"))
            taken.add(name.lower())
        yield


def blank_alembic_source(path: Path) -> None:
    """The exporter records the open file's path. Spaces keep all else in its place."""
    if source := bpy.data.filepath.encode():
        with path.open("rb+") as file, mmap.mmap(file.fileno(), 0) as data:
            while (start := data.rfind(source)) >= 0:
                data[start : start + len(source)] = b" " * len(source)


def make_portable(home: Path) -> None:
    """Of a file that is open only to be saved. Pictures are packed, and other paths lead from the
    folder `home`.
    """
    for image in bpy.data.images:
        if _is_absolute(image) and image.source in ("FILE", "TILED") and not image.packed_files:
            with suppress(RuntimeError):  # it is missing
                image.pack()
    for block in (block for kind in _WITH_FILES for block in getattr(bpy.data, kind)):
        packed = list(getattr(block, "packed_files", ()))
        for owner in filter(_is_absolute, (block, *packed)):
            path = Path(owner.filepath)
            set_path(owner, f"//{path.name}" if packed else stored_path(path, home))
    for origin in filter(None, (block.library_weak_reference for block in bpy.data.user_map())):
        set_path(origin, "//")
    # The Shading workspace's file browser starts in the user's home folder.
    for area in (area for screen in bpy.data.screens for area in screen.areas):
        for space in (own for own in area.spaces if own.type == "FILE_BROWSER" and own.params):
            for value in (b"_" * 1000, b"//"):
                space.params.directory = value


def _is_absolute(owner: Any) -> bool:
    return os.path.isabs(owner.filepath) and not owner.filepath.startswith("//")


def set_path(owner: Any, path: str) -> None:
    """Blender saves a whole buffer, with what is left in it of a longer path."""
    name = "filepath_raw" if isinstance(owner, bpy.types.Image) else "filepath"
    for value in ("_" * 1000, path):
        setattr(owner, name, value)
