"""Baking a head, posing it and exporting it."""

from pathlib import Path

import bpy
from bpy.props import EnumProperty, StringProperty

from ..scene.export import export_head
from ..scene.stage import HEAD, Stage
from ..scene.viewport import pose_head
from ..workflow import capture_tasks
from ..workflow.runner import TaskOperator
from ..workflow.state import Stored, active_capture, stage_of
from .exporting import Exporting
from .polls import WithCapture, WithObject


class _WithHead(WithObject):
    needs = (HEAD, "Bake the head first")


class CPSFACE_OT_bake(WithCapture, TaskOperator, bpy.types.Operator):
    """Wrap a head of quads with 52 shape keys onto the face, and bake its maps from every photo"""

    bl_idname = "cps_face.bake"
    bl_label = "Bake Head"

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.run_until(active_capture(context.scene), "head")


class CPSFACE_OT_pose_head(_WithHead, bpy.types.Operator):
    """Set all of the head's shape keys"""

    bl_idname = "cps_face.pose_head"
    bl_label = "Pose Head"
    bl_options = {"UNDO"}
    pose: EnumProperty(
        name="Pose",
        description="The expression to give the head",
        items=(
            ("CAPTURED", "As Captured", "The expression in the photo"),
            ("NEUTRAL", "Neutral", "At rest"),
        ),
    )

    def execute(self, context: bpy.types.Context) -> set[str]:
        capture = active_capture(context.scene)
        captured = Stored.of(capture).records["head"]["expression"]
        if stage := stage_of(capture):
            values = captured if self.pose == "CAPTURED" else dict.fromkeys(captured, 0)
            pose_head(stage.artists(HEAD), values)
        return {"FINISHED"}


class CPSFACE_OT_export_head(_WithHead, Exporting, bpy.types.Operator):
    """Save the head with its shape keys and maps, and any armature that you have given it"""

    bl_idname = "cps_face.export_head"
    bl_label = "Export Head"
    extensions = (".glb", ".fbx")
    filter_glob: StringProperty(default="*.glb;*.fbx", options={"HIDDEN"})
    format: EnumProperty(
        name="Format",
        description="Used if the file's name has no such extension",
        items=(("GLB", "GLB", "A .glb file"), ("FBX", "FBX", "An .fbx file")),
    )

    def export(self, stage: Stage, scene: bpy.types.Scene, path: Path) -> None:
        export_head(stage, scene, path)


CLASSES = (CPSFACE_OT_bake, CPSFACE_OT_pose_head, CPSFACE_OT_export_head)
