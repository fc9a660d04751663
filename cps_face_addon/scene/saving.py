"""Saving one scene as a .blend of its own, and leaving the open file as it was.

What `libraries.write` saves has no windows: it opens with a warning, and far from the face. Only
saving a whole session cures that, and this one is the user's. So another Blender does it. If that
fails, the file stays as it is, which is complete.
"""

import json
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import bpy

from ..core.base.errors import InputError
from ..core.base.files import replacing


class Saver:
    """Saves once. Make it before building a large scene: its Blender takes seconds to start."""

    def __init__(self) -> None:
        script = str(Path(__file__).with_name("blend_interface.py"))
        program = [bpy.app.binary_path, "-b", "--factory-startup", "--python", script]
        command = program if bpy.app.binary_path else [sys.executable, "-P", script]
        self._blender: subprocess.Popen[bytes] | None = None
        with suppress(OSError):
            self._blender = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )

    def save(self, scene: bpy.types.Scene, path: Path, relative: bool = False) -> None:
        """`relative` says that the scene's paths are already right for the file."""
        path = path.absolute()
        scene.view_layers[0].update()  # Blender cannot copy a scene whose layers are stale
        bpy.data.libraries.write(str(path), {scene}, path_remap="NONE" if relative else "ABSOLUTE")
        if self._blender:
            with suppress(InputError), replacing(path) as finished:
                self._blender.communicate(json.dumps([str(path), str(finished)]).encode())

    def close(self) -> None:
        """Ends the other Blender, if it still waits."""
        if self._blender:
            with self._blender:
                self._blender.kill()


def save_scene(scene: bpy.types.Scene, path: Path, relative: bool = False) -> None:
    with closing(Saver()) as saver:
        saver.save(scene, path, relative)
