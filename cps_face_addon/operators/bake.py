"""Baking a head, and posing it."""

import bpy
from bpy.props import EnumProperty

from ..scene.head.studio import studio_scene
from ..scene.stage.companions import set_hidden
from ..scene.stage.viewport import look_at_studio
from ..workflow import capture_tasks
from ..workflow.chosen import chosen_head
from ..workflow.runner import QuickOperator, TaskOperator
from ..workflow.state import Stored, active_capture
from .polls import WhenIdle, WithCapture


class _WithHead(WhenIdle, QuickOperator):
    bl_options = {"UNDO"}
    needs = WhenIdle.needs | {"Bake the head first": chosen_head}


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
    pose: EnumProperty(
        name="Pose",
        description="The expression to give the head",
        items=(
            ("CAPTURED", "As Captured", "The expression in the photo, or the take's motion"),
            ("NEUTRAL", "Neutral", "At rest"),
        ),
    )

    def act(self, context: bpy.types.Context) -> None:
        from ..scene.character.posing import pose

        capture = active_capture(context.scene)
        record = Stored.of(capture).records.get("head", {}) if capture else {}
        pose(chosen_head(context), self.pose == "NEUTRAL", record.get("expression"))


class CPSFACE_OT_studio_look(_WithHead, bpy.types.Operator):
    """Show the head in a new scene, with white portrait lamps, a camera and a turntable"""

    bl_idname = "cps_face.studio_look"
    bl_label = "Studio Look"

    def act(self, context: bpy.types.Context) -> None:
        head = chosen_head(context)
        set_hidden(head, hide_viewport=False, hide_render=False)
        scene = studio_scene(head, context.scene)
        if context.window:
            context.window.scene = scene
        look_at_studio(context)
