"""Rendering a test scene in a second Blender, which leaves this one free."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path

import bpy

from ...core.base.errors import InputError, SetupError
from ...core.base.progress import Progress

# In the folder that the two share.
SCENE, NAME, PROGRESS, REFUSAL, LOG = "scene.blend", "name", "progress", "refusal", "log"
CASES = "cases"
POLL_SECONDS = 0.1


class Rendering:
    """A copy of a scene as it is now. Make it on the main thread, and `run` it on any."""

    def __init__(self, scene: bpy.types.Scene) -> None:
        _check_saved_images(scene)
        self._scratch = tempfile.TemporaryDirectory(prefix="cps-face-", ignore_cleanup_errors=True)
        self._folder = folder = Path(self._scratch.name)
        scene.view_layers[0].update()  # Blender cannot copy a scene whose layers are stale
        bpy.data.libraries.write(str(folder / SCENE), {scene}, path_remap="ABSOLUTE")
        (folder / NAME).write_text(scene.name, "utf-8")
        (folder / PROGRESS).touch()
        script = str(Path(__file__).with_name("worker_script.py"))
        options = ["-b", "--factory-startup", "--python-use-system-env", "--python", script, "--"]
        program = bpy.app.binary_path
        self._command = [program, *options] if program else [sys.executable, "-P", script]

    def run(self, out: Path, progress: Progress) -> list[Path]:
        """As `render.render_cases`. Nothing is written to `out` until every frame is rendered."""
        from ...core.io.staging import check_writable, staged
        from ...core.lab.synthetic.case import INDEX

        with self._scratch:
            check_writable(out)
            with progress.stage("rendering", 0, 1) as stage:
                self._render(stage)
            cases, targets = self._folder / CASES, []
            indexes = sorted(cases.rglob(INDEX), key=lambda path: (len(str(path)), path))
            for index in indexes:
                targets.append(out / index.parent.relative_to(cases))
                with staged(targets[-1], INDEX) as scratch:
                    for name in (*json.loads(index.read_bytes())["files"], INDEX):
                        shutil.copyfile(index.with_name(name), scratch / name)
        return targets

    def _render(self, progress: Progress) -> None:
        folder = self._folder
        with (
            (folder / LOG).open("wb") as log,
            subprocess.Popen(
                [*self._command, str(folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=log,
                env=_environment(folder),
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            ) as child,
        ):
            end = weakref.finalize(self, child.kill)  # also if this Blender quits
            try:
                while child.returncode is None:
                    whole_lines = (folder / PROGRESS).read_text().split("\n")[:-1]
                    progress.report(float(whole_lines[-1]) if whole_lines else 0)
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(POLL_SECONDS)
            finally:
                end()
        if (folder / REFUSAL).exists():
            raise InputError((folder / REFUSAL).read_text("utf-8"))
        if child.returncode or not (folder / CASES).exists():
            print((folder / LOG).read_text(errors="replace"), file=sys.stderr)
            raise SetupError(
                f"The Blender that was rendering stopped with code {child.returncode}, perhaps for "
                "lack of memory. Try a smaller picture. The console has its last words."
            )


def _environment(folder: Path) -> dict[str, str]:
    """It finds our wheels, has a profile of its own, and leaves nothing elsewhere when killed."""
    # The Python half of bpy would hide the module itself, which adds that path anyway.
    paths = os.pathsep.join(path for path in sys.path if not Path(path, "bpy/ops.py").exists())
    own = ("BLENDER_USER_RESOURCES", "BLENDER_USER_EXTENSIONS", "TMPDIR", "TEMP", "TMP")
    environment = os.environ | {"PYTHONPATH": paths} | dict.fromkeys(own, str(folder))
    environment.pop("PYTHONHOME", None)  # meant for some other Python
    return environment


def _check_saved_images(scene: bpy.types.Scene) -> None:
    """Paint that is only in memory would be missing from the copy."""
    slots = (slot for item in scene.objects for slot in item.material_slots)
    trees = (slot.material.node_tree for slot in slots if slot.material)
    for node in (node for tree in trees if tree for node in tree.nodes):
        if node.type == "TEX_IMAGE" and node.image and node.image.is_dirty:
            raise InputError(
                f"The image '{node.image.name}' has unsaved pixels. Save it or pack it first."
            )
