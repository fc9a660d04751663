"""A capture's photos from other sides, which make its bake a whole head."""

import os

import bpy
from bpy.props import CollectionProperty, IntProperty, StringProperty

from ..core.base.files import File
from ..scene.blender.compat import RELATIVE_PATH
from ..scene.blender.sources import absolute_path
from ..workflow import capture_tasks
from ..workflow.runner import TaskOperator
from ..workflow.state import active_capture
from .photo import PicksPicture
from .polls import WithCapture


class CPSFACE_OT_add_photos(WithCapture, PicksPicture, bpy.types.Operator):
    """Add photos of the same person, turned under the same lamps, to bake a whole head from"""

    bl_idname = "cps_face.add_photos"
    bl_label = "Add Photos"
    directory: StringProperty(
        name="Folder",
        description="The folder that holds the files",
        subtype="DIR_PATH",
        options={"SKIP_SAVE", "HIDDEN"} | RELATIVE_PATH,
    )
    files: CollectionProperty(
        type=bpy.types.OperatorFileListElement,
        description="Several pictures in that folder, by name",
        options={"SKIP_SAVE", "HIDDEN"},
    )

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        names = [file.name for file in self.files if file.name]
        paths = [absolute_path(os.path.join(self.directory, name)) for name in names]
        files = map(File.read, paths) if paths else [self.picture()]
        return capture_tasks.add_photos(active_capture(context.scene), files)


class CPSFACE_OT_remove_photo(WithCapture, TaskOperator, bpy.types.Operator):
    """Bake the head without this photo"""

    bl_idname = "cps_face.remove_photo"
    bl_label = "Remove Photo"
    index: IntProperty(name="Photo", description="Its place among the added ones, from 0", min=0)

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.remove_photo(active_capture(context.scene), self.index)
