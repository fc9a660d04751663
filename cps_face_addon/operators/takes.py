"""Running and exporting a take."""

from pathlib import Path

import bpy
from bpy.props import EnumProperty, StringProperty

from ..scene.stage import viewport
from ..scene.stage.stage import Stage
from ..scene.take.exporting import export_take
from ..workflow import take_tasks
from ..workflow.runner import TaskOperator
from ..workflow.task import Task
from .exporting import Exporting
from .polls import WhenIdle, allowed


class _TakeOperator(WhenIdle, TaskOperator):
    animated = False

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        take = context.scene.cps_face.take
        return super().poll(context) and allowed(
            cls,
            (take.input and take.out, "Choose the footage and a result folder first"),
            (bpy.data.is_saved or not take.out.startswith("//"), "Save the file first"),
        )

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


class CPSFACE_OT_export_take(WhenIdle, Exporting, bpy.types.Operator):
    """Save the moving face as Alembic or USD, or the animated head also as GLB or FBX"""

    bl_idname = "cps_face.export_take"
    bl_label = "Export Take"
    extensions = (".abc", ".usd", ".usda", ".usdc", ".glb", ".fbx")
    filter_glob: StringProperty(default="*.abc;*.usd;*.usdc;*.glb;*.fbx", options={"HIDDEN"})
    format: EnumProperty(
        name="Format",
        description="Used if the file's name has no such extension",
        items=(
            ("ABC", "Alembic", "An .abc file"),
            ("USDC", "USD", "A .usdc file"),
            ("GLB", "glTF", "A .glb file, with pose and keys"),
            ("FBX", "FBX", "An .fbx file, with pose and keys"),
        ),
    )

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return super().poll(context) and allowed(
            cls, (take_tasks.stage_of_take(context.scene), "Run a take first")
        )

    def stage(self, scene: bpy.types.Scene) -> Stage | None:
        return take_tasks.stage_of_take(scene)

    def export(self, stage: Stage, scene: bpy.types.Scene, path: Path) -> None:
        export_take(stage, scene, path)


CLASSES = (CPSFACE_OT_run_take, CPSFACE_OT_animate_head, CPSFACE_OT_export_take)
