"""Baking a head, posing it and exporting it."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, StringProperty

from ..scene.export.exporters import export_head
from ..scene.head.studio import studio_scene
from ..scene.stage.companions import set_hidden
from ..scene.stage.stage import FACE_FRAME, HEAD, ROLE, Stage
from ..scene.stage.viewport import look_at_studio, pose_head
from ..workflow import capture_tasks
from ..workflow.runner import TaskOperator
from ..workflow.state import Stored, active_capture, stage_of
from ..workflow.take_tasks import stage_of_take
from .exporting import Exporting
from .polls import WhenIdle, WithCapture, WithObject, allowed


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


class CPSFACE_OT_studio_look(WhenIdle, bpy.types.Operator):
    """Show the head in a new scene, with white portrait lamps, a camera and a turntable"""

    bl_idname = "cps_face.studio_look"
    bl_label = "Studio Look"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return super().poll(context) and allowed(cls, (chosen_head(context), "Bake the head first"))

    def execute(self, context: bpy.types.Context) -> set[str]:
        head = chosen_head(context)
        set_hidden(head, hide_viewport=False, hide_render=False)
        scene = studio_scene(head, context.scene)
        if context.window:
            context.window.scene = scene
        look_at_studio(context)
        return {"FINISHED"}


def chosen_head(context: bpy.types.Context) -> Any:
    """The selected one, or else the capture's, or else the take's."""
    capture, chosen = active_capture(context.scene), context.view_layer.objects.active
    if chosen and chosen.select_get() and (FACE_FRAME in chosen or chosen.get(ROLE) == HEAD):
        return chosen
    stages = filter(None, (capture and stage_of(capture), stage_of_take(context.scene)))
    return next(filter(None, (stage.artists(HEAD) for stage in stages)), None)


CLASSES = (CPSFACE_OT_bake, CPSFACE_OT_studio_look, CPSFACE_OT_pose_head, CPSFACE_OT_export_head)
