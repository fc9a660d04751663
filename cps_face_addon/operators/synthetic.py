"""Building and rendering test scenes."""

import bpy

from ..scene.blender.sources import absolute_path, has_place
from ..scene.stage import viewport
from ..scene.stage.stage import Stage
from ..scene.synthetic import SPEC
from ..workflow import synthetic_tasks
from ..workflow.runner import TaskOperator
from ..workflow.task import Task
from .photo import view_capture
from .polls import WhenIdle


class CPSFACE_OT_build_test_scene(WhenIdle, TaskOperator, bpy.types.Operator):
    """Make a new scene with a head, a camera and three lamps, and switch to it. This one is kept"""

    bl_idname = "cps_face.build_test_scene"
    bl_label = "Build Test Scene"

    def task(self, context: bpy.types.Context) -> Task:
        return synthetic_tasks.build(context)

    def finished(self, context: bpy.types.Context) -> None:
        viewport.look_through(Stage(context.scene.collection.children[0]), context, alone=False)


class CPSFACE_OT_render_test_scene(WhenIdle, TaskOperator, bpy.types.Operator):
    """Render this scene as it is now in the background, reconstruct it and show the errors"""

    bl_idname = "cps_face.render_test_scene"
    bl_label = "Render and Reconstruct"
    needs = WhenIdle.needs | {
        "Build a test scene first, or switch to one": lambda context: SPEC in context.scene,
        "Save the file first, or choose another folder": lambda context: has_place(
            context.scene.cps_face.test.folder
        ),
    }

    def task(self, context: bpy.types.Context) -> Task:
        folder = context.scene.cps_face.test.folder or f"{bpy.app.tempdir}case"
        return synthetic_tasks.render_and_reconstruct(context.scene, absolute_path(folder))

    def finished(self, context: bpy.types.Context) -> None:
        view_capture(context)
