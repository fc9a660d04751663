"""Correcting the proxy by dragging its key points over the photo."""

from typing import Any

import bpy
from bpy.props import EnumProperty, FloatProperty
from mathutils import Vector

from ..core.face.landmarks.topology import KEY_POINTS
from ..workflow import capture_tasks
from ..workflow.runner import TaskOperator, fail, status
from ..workflow.state import Stored, active_capture
from . import overlay
from .photo import view_capture
from .polls import WithCapture

GRAB_PX = 14
HELP = "Drag a point into place    Enter or Esc: done    Wheel, Shift+middle mouse: zoom, pan"
_NAVIGATION = ("MIDDLEMOUSE", "WHEEL", "TRACKPAD", "TIMER", "NDOF")


class CPSFACE_OT_move_point(WithCapture, TaskOperator, bpy.types.Operator):
    """Pin one key point at a place in the photo, and fit the proxy again"""

    bl_idname = "cps_face.move_point"
    bl_label = "Move Point"
    point: EnumProperty(
        name="Point",
        description="Left and right are the subject's",
        items=[
            (name.replace(",", "").replace(" ", "_").upper(), name.capitalize(), "", index)
            for name, index in KEY_POINTS.items()
        ],
        default="NOSE_TIP",
    )
    x: FloatProperty(name="X", description="Pixels from the upright photo's left edge")
    y: FloatProperty(name="Y", description="Pixels from its top edge")

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        landmark = self.properties.bl_rna.properties["point"].enum_items[self.point].value
        return capture_tasks.move_pin(active_capture(context.scene), landmark, self.x, self.y)


def _pins(context: bpy.types.Context) -> Any:
    capture = active_capture(context.scene)
    return Stored.of(capture).pins.get(str(capture.face))


class CPSFACE_OT_reset_points(WithCapture, TaskOperator, bpy.types.Operator):
    """Put the points back where they were found"""

    bl_idname = "cps_face.reset_points"
    bl_label = "Reset Points"
    needs = WithCapture.needs | {"No point has been moved": _pins}

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.move_pin(active_capture(context.scene), None)


class CPSFACE_OT_adjust_points(WithCapture, bpy.types.Operator):
    """Drag the eyes, nose, mouth and chin into place. This also places a face that was not found"""

    bl_idname = "cps_face.adjust_points"
    bl_label = "Adjust Points"
    needs = WithCapture.needs | {
        "This needs a 3D Viewport": lambda context: context.area and context.area.type == "VIEW_3D"
    }

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        if not self._refit(capture_tasks.run_until, context, "proxy", guess_face=True):
            return {"CANCELLED"}
        view_capture(context)
        self._held: int | None = None
        overlay.show(context.area)
        context.workspace.status_text_set(HELP)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        view = overlay.PhotoView.of(context)
        leave = (
            event.type in ("ESC", "RET", "NUMPAD_ENTER", "RIGHTMOUSE") and event.value == "PRESS"
        )
        if view is None or leave:
            self.cancel(context)
            return {"FINISHED"}
        mouse = Vector((event.mouse_x - view.region.x, event.mouse_y - view.region.y))
        nearest = view.nearest(mouse, GRAB_PX * context.preferences.system.ui_scale)
        if event.type == "LEFTMOUSE" and event.value == "PRESS":
            if not view.is_under(mouse):  # a click on the sidebar or elsewhere ends the mode
                self.cancel(context)
                return {"FINISHED", "PASS_THROUGH"}
            self._held = nearest
        elif event.type == "MOUSEMOVE":
            overlay.drag(self._held, mouse, nearest)
        elif event.type == "LEFTMOUSE" and event.value == "RELEASE" and self._held is not None:
            self._refit(capture_tasks.move_pin, context, self._held, *view.to_image(mouse))
            self._held = None
            overlay.drag(None, mouse, None)
        elif event.type.startswith(_NAVIGATION) or (
            event.type == "Z" and (event.ctrl or event.oskey)
        ):
            return {"PASS_THROUGH"}
        view.area.tag_redraw()
        return {"RUNNING_MODAL"}

    def cancel(self, context: bpy.types.Context) -> None:
        overlay.hide()
        if context.workspace:
            context.workspace.status_text_set(None)
        for area in context.screen.areas if context.screen else ():
            area.tag_redraw()

    def _refit(
        self, make: Any, context: bpy.types.Context, *arguments: Any, **options: Any
    ) -> bool:
        """The fit is quick, so it runs at once. Each is an undo step."""
        status.error = ""
        try:
            make(active_capture(context.scene), *arguments, **options).run()
        except Exception as error:
            fail(self, error)
            return False
        bpy.ops.ed.undo_push(message=self.bl_label)
        return True
