"""The three steps, and cancelling them."""

import bpy

from ..workflow import capture_tasks, runner
from ..workflow.runner import QuickOperator, TaskOperator
from ..workflow.state import active_capture
from .polls import Needing, WithCapture


class CPSFACE_OT_fit_proxy(WithCapture, TaskOperator, bpy.types.Operator):
    """Fit a face model to the photo, as a first guess at the shape"""

    bl_idname = "cps_face.fit_proxy"
    bl_label = "Fit Proxy"

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.run_until(active_capture(context.scene), "proxy")


class CPSFACE_OT_estimate_lights(WithCapture, TaskOperator, bpy.types.Operator):
    """Find the three lamps from the face's shading. This replaces moved or loaded positions"""

    bl_idname = "cps_face.estimate_lights"
    bl_label = "Estimate Lights"

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.place_lamps(active_capture(context.scene), None)


class CPSFACE_OT_reconstruct(WithCapture, TaskOperator, bpy.types.Operator):
    """Make the face, first running any step that is missing or out of date"""

    bl_idname = "cps_face.reconstruct"
    bl_label = "Reconstruct Face"

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.run_until(active_capture(context.scene), "face")


class CPSFACE_OT_cancel(Needing, QuickOperator, bpy.types.Operator):
    """Stop the running job and leave the scene as it was (Esc)"""

    bl_idname = "cps_face.cancel"
    bl_label = "Cancel"
    needs = {"Nothing is running": lambda _context: runner.status.job}

    def act(self, _context: bpy.types.Context) -> None:
        runner.cancel()
