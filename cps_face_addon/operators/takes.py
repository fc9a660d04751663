"""Running a take."""

import bpy

from ..scene.blender.sources import has_place
from ..scene.stage import viewport
from ..workflow import take_tasks
from ..workflow.runner import TaskOperator
from ..workflow.task import Task
from .polls import WhenIdle


class _TakeOperator(WhenIdle, TaskOperator):
    animated = False
    needs = WhenIdle.needs | {
        "Choose the footage first": lambda context: context.scene.cps_face.take.input,
        "Choose a result folder first": lambda context: context.scene.cps_face.take.out,
        "Save the file first": lambda context: has_place(context.scene.cps_face.take.out),
    }

    def task(self, context: bpy.types.Context) -> Task:
        return take_tasks.run_take(context.scene, self.animated)

    def finished(self, context: bpy.types.Context) -> None:
        if stage := take_tasks.stage_of_take(context.scene):
            viewport.look_through(stage, context)


class CPSFACE_OT_run_take(_TakeOperator, bpy.types.Operator):
    """Reconstruct every frame that is not done yet, and put the take on the timeline"""

    bl_idname = "cps_face.run_take"
    bl_label = "Run Take"


class CPSFACE_OT_animate_head(_TakeOperator, bpy.types.Operator):
    """Reconstruct every frame that is not done yet, and make one head that follows the skin"""

    bl_idname = "cps_face.animate_head"
    bl_label = "Animate Head"
    animated = True
