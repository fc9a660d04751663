"""A capture's photos from other sides, which make its bake a whole head."""

import bpy
from bpy.props import IntProperty

from ..workflow import capture_tasks
from ..workflow.runner import TaskOperator
from ..workflow.state import active_capture
from .photo import PicksPictures
from .polls import WithCapture


class CPSFACE_OT_add_photos(WithCapture, PicksPictures, bpy.types.Operator):
    """Add photos of the same person, turned under the same lamps, to bake a whole head from"""

    bl_idname = "cps_face.add_photos"
    bl_label = "Add Photos"

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.add_photos(active_capture(context.scene), self.pictures())


class CPSFACE_OT_remove_photo(WithCapture, TaskOperator, bpy.types.Operator):
    """Bake the head without this photo"""

    bl_idname = "cps_face.remove_photo"
    bl_label = "Remove Photo"
    index: IntProperty(name="Photo", description="Its place among the added ones, from 0", min=0)

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.remove_photo(active_capture(context.scene), self.index)
