"""Saving one scene as a .blend of its own, and leaving the open file as it was.

What `libraries.write` saves has no windows: it opens with a warning, and far from the face. Only
saving a whole session cures that, and this one is the user's. So another Blender does it. If that
fails, the file stays as it is, which is complete.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import bpy

from ...core.base.errors import InputError
from ...core.base.files import replacing
from ...core.base.processes import Child, ChildError
from ...core.io.staging import destination
from ..blender.importing import unmute_drivers
from ..stage.viewport import sync_layers
from .paths import make_portable
from .writing import writing

_WAITING: list[Child] = []


def second_blender() -> Child:
    """Blender's program, or for the bpy module, another Python. Either has begun to start."""
    return Child(bpy.app.binary_path, preload=__name__)


def write_scene(scene: bpy.types.Scene, path: Path, relative: bool = False) -> None:
    """Without windows. `relative` says that the scene's paths are already right for the file."""
    sync_layers(scene)  # Blender cannot copy a scene whose layers are stale
    with writing(path):
        bpy.data.libraries.write(str(path), {scene}, path_remap="NONE" if relative else "ABSOLUTE")


@contextmanager
def started_early() -> Iterator[None]:
    """The next `saving` finds its Blender running, which takes seconds to start."""
    with suppress(OSError):
        _WAITING[:] = _WAITING or [second_blender()]
    try:
        yield
    finally:
        while _WAITING:
            _WAITING.pop().close()


@contextmanager
def saving(scene: bpy.types.Scene, path: Path, relative: bool = False) -> Iterator[None]:
    """The scene as it is now. The other Blender finishes the file during the block."""
    with ThreadPoolExecutor(1) as pool, started_early():
        write_scene(scene, path := path.absolute(), relative)
        finishing = [pool.submit(_finish, blender, path) for blender in _WAITING]
        yield
        for own in finishing:
            own.result()


def save_scene(scene: bpy.types.Scene, path: Path, relative: bool = False) -> None:
    with saving(scene, path, relative):
        pass


def _finish(blender: Child, path: Path) -> None:
    with suppress(ChildError, InputError, ImportError, MemoryError), replacing(path) as finished:
        blender.call(_add_interface, path, finished)


def _add_interface(source: Path, target: Path) -> None:
    """In the second Blender: saves the file again, looking through its camera."""
    bpy.ops.wm.open_mainfile(filepath=str(source), load_ui=False, use_scripts=False)
    unmute_drivers()
    make_portable(destination(source).parent)
    for screen in bpy.data.screens:
        for space in (area.spaces.active for area in screen.areas if area.type == "VIEW_3D"):
            space.shading.color_type, space.overlay.show_relationship_lines = "TEXTURE", False
            view = space.region_3d
            view.view_location, view.view_distance, view.view_perspective = (0, 0, 0), 0.6, "CAMERA"
    bpy.ops.wm.save_as_mainfile(filepath=str(target), compress=True, relative_remap=False)
