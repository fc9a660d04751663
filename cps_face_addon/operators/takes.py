"""Running and exporting a take."""

import bpy
from bpy.props import EnumProperty, StringProperty
from bpy_extras.io_utils import ExportHelper

from ..core.errors import InputError
from ..scene import takes, views
from ..scene.sources import absolute_path
from ..scene.tasks import Task
from .polls import WhenIdle, allowed
from .runner import TaskOperator, fail


class CPSFACE_OT_run_take(WhenIdle, TaskOperator, bpy.types.Operator):
    """Reconstruct every frame that is not done yet, and put the take on the timeline"""

    bl_idname = "cps_face.run_take"
    bl_label = "Run Take"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        take = context.scene.cps_face.take
        return super().poll(context) and allowed(
            cls,
            (take.input and take.out, "Choose the footage and a result folder first"),
            (bpy.data.is_saved or not take.out.startswith("//"), "Save the file first"),
        )

    def task(self, context: bpy.types.Context) -> Task:
        return takes.run_take(context.scene)

    def finished(self, context: bpy.types.Context) -> None:
        if stage := takes.stage_of_take(context.scene):
            views.look_through(stage, context)


class CPSFACE_OT_export_take(WhenIdle, ExportHelper, bpy.types.Operator):
    """Save the moving face as Alembic or USD"""

    bl_idname = "cps_face.export_take"
    bl_label = "Export Take"
    filter_glob: StringProperty(default="*.abc;*.usd;*.usdc", options={"HIDDEN"})
    format: EnumProperty(
        name="Format",
        description="Used if the file's name has no such extension",
        items=(("ABC", "Alembic", "An .abc file"), ("USDC", "USD", "A .usdc file")),
    )

    @property
    def filename_ext(self) -> str:
        return f".{self.format.lower()}"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return super().poll(context) and allowed(
            cls, (takes.stage_of_take(context.scene), "Run a take first")
        )

    def execute(self, context: bpy.types.Context) -> set[str]:
        path = absolute_path(self.filepath)
        if path.suffix.lower() not in (".abc", ".usd", ".usda", ".usdc"):
            path = path.with_name(path.name + self.filename_ext)
        if not (
            bpy.app.build_options.alembic
            if path.suffix.lower() == ".abc"
            else bpy.app.build_options.usd
        ):
            return fail(
                self,
                InputError(
                    f"This Blender was built without {path.suffix} export. Use the other format."
                ),
            )
        try:
            if stage := takes.stage_of_take(context.scene):
                takes.export_take(stage, context.scene, path)
        except InputError as error:
            return fail(self, error)
        return {"FINISHED"}


CLASSES = (CPSFACE_OT_run_take, CPSFACE_OT_export_take)
