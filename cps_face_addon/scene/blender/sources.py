"""Paths, scenes and images as Blender holds them."""

from pathlib import Path

import bpy

from ...core.base.errors import InputError
from ...core.base.files import File, reachable


def absolute_path(path: str) -> Path:
    return reachable(Path(bpy.path.abspath(path)))


def has_place(path: str) -> bool:
    """A relative one has none until the file is saved."""
    return bpy.data.is_saved or not path.startswith("//")


def scene_by_uid(session_uid: int) -> bpy.types.Scene | None:
    """That number outlives renaming and undo, as a reference does not."""
    return next((scene for scene in bpy.data.scenes if scene.session_uid == session_uid), None)


def image_file(image: bpy.types.Image) -> File:
    """The file behind an image, packed or not. Blender's own pixels ignore EXIF and profiles."""
    if image.is_dirty or image.source == "GENERATED":
        raise InputError(f"The image '{image.name}' has unsaved pixels. Save it or pack it first.")
    if image.packed_file:
        return File(image.name, bytes(image.packed_file.data)[: image.packed_file.size])
    return File.read(Path(bpy.path.abspath(image.filepath, library=image.library)))


def stored_path(path: Path, base: Path | None = None) -> str:
    """Relative where it can be, so that a .blend and its files can move together. `base` is the
    folder of that .blend, if it is not the open one.
    """
    try:
        if base or bpy.data.is_saved:
            return bpy.path.relpath(str(path), start=base and str(base)).replace("\\", "/")
    except ValueError:  # on another drive
        pass
    return str(path)
