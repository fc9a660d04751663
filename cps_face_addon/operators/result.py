"""Looking at a capture."""

from typing import Any

import bpy

from ..scene.stage import viewport
from ..scene.stage.giving_way import hidden_results, take_over
from ..scene.stage.stage import Stage
from ..workflow.chosen import stages
from ..workflow.runner import QuickOperator
from ..workflow.state import Stored, active_capture, stage_of
from .photo import view_capture
from .polls import WhenIdle, WithCapture


def _with_camera(context: bpy.types.Context) -> Any:
    """The active capture's stage, if that has its camera."""
    stage = stage_of(active_capture(context.scene))
    return stage and stage.find("camera") and stage


class _WithCamera(WithCapture, QuickOperator):
    needs = WithCapture.needs | {"Fit the proxy first, which brings the camera back": _with_camera}


class CPSFACE_OT_view_photo(_WithCamera, bpy.types.Operator):
    """Look at this capture alone, through its camera. View > Local View shows everything again"""

    bl_idname = "cps_face.view_photo"
    bl_label = "View Photo"

    def act(self, context: bpy.types.Context) -> None:
        view_capture(context)


class CPSFACE_OT_use_camera(_WithCamera, bpy.types.Operator):
    """Make this capture's camera the scene's, and set the render size to the photo's"""

    bl_idname = "cps_face.use_camera"
    bl_label = "Use Camera for Render"
    bl_options = {"UNDO"}

    def act(self, context: bpy.types.Context) -> None:
        photo = Stored.of(active_capture(context.scene)).records["photo"]
        viewport.render_from(_with_camera(context), context.scene, photo["width"], photo["height"])


def stages_giving_way(context: bpy.types.Context) -> list[Stage]:
    return [stage for stage in stages(context) if hidden_results(stage)]


class CPSFACE_OT_show_new(WhenIdle, QuickOperator, bpy.types.Operator):
    """Show and render the new result, and hide your own that stands in its place"""

    bl_idname = "cps_face.show_new"
    bl_label = "Show the New One"
    bl_options = {"UNDO"}
    needs = WhenIdle.needs | {"Make a new result first": stages_giving_way}

    def act(self, context: bpy.types.Context) -> None:
        for stage in stages_giving_way(context):
            take_over(stage)
