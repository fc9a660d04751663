"""Rendering a test scene in a second Blender, which leaves this one free."""

import json
import shutil
import sys
from pathlib import Path

import bpy

from ...core.base.errors import InputError, SetupError
from ...core.base.processes import ChildError
from ...core.base.progress import Progress
from ..export.saving import second_blender, write_scene


class Rendering:
    """A copy of a scene as it is now. Make it on the main thread, and `run` it on any."""

    def __init__(self, scene: bpy.types.Scene) -> None:
        _check_saved_images(scene)
        self._blender, self._name = second_blender(), scene.name
        self._copy = self._blender.folder / "scene.blend"
        write_scene(scene, self._copy)

    def run(self, out: Path, progress: Progress) -> list[Path]:
        """As `render.render_cases`. Nothing is written to `out` until every frame is rendered."""
        from ...core.io.staging import check_writable, staged
        from ...core.lab.synthetic.case import INDEX

        with self._blender:
            check_writable(out)
            cases = self._blender.folder / "cases"
            with progress.stage("rendering", 0, 1) as stage:
                folders = self._rendered(cases, stage)
            for folder in (index.parent for index in sorted(cases.rglob(INDEX))):
                with staged(out / folder.relative_to(cases), INDEX) as scratch:
                    for name in (*json.loads((folder / INDEX).read_bytes())["files"], INDEX):
                        shutil.copyfile(folder / name, scratch / name)
        return [out / folder.relative_to(cases) for folder in folders]

    def _rendered(self, cases: Path, progress: Progress) -> list[Path]:
        try:
            return self._blender.call(_render, self._copy, self._name, cases, progress=progress)
        except ChildError as error:
            print(error.log, file=sys.stderr)
            raise SetupError(
                f"The Blender that was rendering failed ({error}), perhaps for lack of memory. Try "
                "a smaller picture. The console has its last words."
            ) from error


def _render(file: Path, scene: str, cases: Path, progress: Progress) -> list[Path]:
    """In the second Blender."""
    from .render import render_cases

    bpy.ops.wm.open_mainfile(filepath=str(file), load_ui=False)
    return render_cases(bpy.data.scenes[scene], cases, progress)


def _check_saved_images(scene: bpy.types.Scene) -> None:
    """Paint that is only in memory would be missing from the copy."""
    slots = (slot for item in scene.objects for slot in item.material_slots)
    trees = (slot.material.node_tree for slot in slots if slot.material)
    for node in (node for tree in trees if tree for node in tree.nodes):
        if node.type == "TEX_IMAGE" and node.image and node.image.is_dirty:
            raise InputError(
                f"The image '{node.image.name}' has unsaved pixels. Save it or pack it first."
            )
