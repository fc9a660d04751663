"""The Test Scene panel's actions, as tasks."""

from pathlib import Path
from typing import Any

import bpy

from ..core.base.errors import InputError
from ..core.base.files import File, capture_in
from ..core.base.progress import Progress
from ..core.lab.synthetic.spec import SceneSpec
from ..scene.stage.viewport import dark_scene
from ..scene.synthetic import RESULTS
from ..scene.synthetic.apart import Rendering
from . import capture_tasks
from .properties import values_for
from .task import Task


def build(context: bpy.types.Context) -> Task:
    """A new scene from the panel's settings, which the window then shows."""
    panel = context.scene.cps_face.test
    values, folder = values_for(SceneSpec, panel), panel.folder
    spec, name, arrays = SceneSpec(**values), panel.head and panel.head.name, None
    if name:
        from ..scene.synthetic.build import copy_of

        mesh, *arrays = copy_of(panel.head, context.evaluated_depsgraph_get())
        bpy.data.meshes.remove(mesh)

    def work(progress: Progress) -> Any:
        from ..core.face.model.locating import locate_face
        from ..core.lab.synthetic.head_arrays import random_head

        with progress.stage("head", 0, 1) as stage:
            return locate_face(arrays[0], arrays[1], stage) if arrays else random_head(spec)

    def apply(outcome: Any) -> None:
        from ..scene.synthetic.build import build_scene, copy_of

        if name:
            if name not in bpy.data.objects:
                raise InputError(f"The object '{name}' is gone. Choose the head again.")
            mesh = copy_of(bpy.data.objects[name], bpy.context.evaluated_depsgraph_get())[0]
            outcome = mesh, outcome
        scene = build_scene(spec, outcome)
        for key, value in (values | {"folder": folder}).items():
            setattr(scene.cps_face.test, key, value)
        _show(scene)

    return Task(work, apply)


def render_and_reconstruct(scene: bpy.types.Scene, folder: Path) -> Task:
    """Render the scene as it is now in a second Blender, and reconstruct the first frame."""
    rendering, name = Rendering(scene), scene.name
    orthographic = scene.camera and getattr(scene.camera.data, "type", "") == "ORTHO"

    def render(progress: Progress) -> tuple[File, File, float | None]:
        from ..core.lab.synthetic import case

        first = rendering.run(folder, progress)[0]
        photo, truth = File.read(capture_in(first)), File.read(first / case.TRUTH)
        lens = None if orthographic else case.Truth.read(truth).camera.focal_mm
        return File(name + Path(photo.name).suffix, photo.data), truth, lens

    task = capture_tasks.load_case(render, _results_scene)

    def apply(outcome: Any) -> None:
        task.apply(outcome)
        _show(_results_scene())

    return Task(task.work, apply)


def _results_scene() -> bpy.types.Scene:
    """Results have a scene of their own, where their lamps cannot light the next render."""
    results = next((other for other in bpy.data.scenes if RESULTS in other), None)
    if results is None:
        results = dark_scene("Test Results")
        results[RESULTS] = True
    return results


def _show(scene: bpy.types.Scene) -> None:
    if bpy.context.window:
        bpy.context.window.scene = scene
