"""Loading and removing photos and their calibration shots."""

import os
from collections.abc import Iterable
from pathlib import Path

import bpy
from bpy.props import CollectionProperty, EnumProperty, StringProperty

from ..core.base.errors import InputError
from ..core.base.files import PHOTO_EXTENSIONS, File
from ..scene.blender.compat import RELATIVE_PATH
from ..scene.blender.sources import absolute_path, image_file
from ..scene.stage import viewport
from ..workflow import capture_tasks
from ..workflow.runner import QuickOperator, TaskOperator
from ..workflow.state import active_capture, stage_of
from .polls import WhenIdle, WithCapture

SAMPLE = Path(__file__).parents[1] / "sample.jpg"  # `tools/tutorial` renders it
SHOTS = (
    ("dark", "Lamps-Off Frame", "The same view with the three lamps off, to subtract room light"),
    ("mask", "Mask", "A picture that is white where the face is wanted"),
    ("colour", "Colour Photo", "The same person in white light, for true skin, lips and irises"),
)


def view_capture(context: bpy.types.Context) -> None:
    """The active one, alone and through its camera."""
    if stage := stage_of(active_capture(context.scene)):
        viewport.look_through(stage, context)


class PicksPicture(TaskOperator):
    filepath: StringProperty(
        name="File",
        description="The picture's file",
        subtype="FILE_PATH",
        options={"SKIP_SAVE"} | RELATIVE_PATH,
    )
    image: StringProperty(
        name="Image",
        description="Or an image of this .blend, by name",
        options={"SKIP_SAVE", "HIDDEN"},
    )
    filter_glob: StringProperty(
        default=";".join(f"*.{end}" for end in PHOTO_EXTENSIONS), options={"HIDDEN"}
    )

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        if self.filepath or self.image:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self, _context: bpy.types.Context) -> None:
        """The file browser needs no options."""

    def picture(self) -> File:
        if not self.image:
            return File.read(absolute_path(self.filepath))
        if self.image not in bpy.data.images:
            raise InputError(f"This file has no image '{self.image}'. Check its name.")
        return image_file(bpy.data.images[self.image])


class PicksPictures(PicksPicture):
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

    def pictures(self) -> Iterable[File]:
        """Several are read only as they are asked for."""
        names = [file.name for file in self.files if file.name]
        paths = [absolute_path(os.path.join(self.directory, name)) for name in names]
        return map(File.read, paths) if paths else [self.picture()]


class CPSFACE_OT_load_photo(WhenIdle, PicksPicture, bpy.types.Operator):
    """Start a capture from a photo of a face under a red, a green and a blue lamp"""

    bl_idname = "cps_face.load_photo"
    bl_label = "Load CPS Face Photo"

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.load_photo(context.scene, self.picture())

    def finished(self, context: bpy.types.Context) -> None:
        view_capture(context)
        viewport.open_sidebar(context)


class CPSFACE_OT_load_sitting(WhenIdle, PicksPictures, bpy.types.Operator):
    """Start a capture from 3 to 8 photos of one pose, each under one white light"""

    bl_idname = "cps_face.load_sitting"
    bl_label = "Load Sitting"
    finished = CPSFACE_OT_load_photo.finished

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.load_sitting(context.scene, self.pictures())


class CPSFACE_OT_try_sample(WhenIdle, TaskOperator, bpy.types.Operator):
    """Make a face from a picture of one of our own test heads"""

    bl_idname = "cps_face.try_sample"
    bl_label = "Try a Sample"
    finished = CPSFACE_OT_load_photo.finished

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.next_photo(
            context.scene, lambda: File.read(SAMPLE), "full", afresh=True
        )


class CPSFACE_FH_photo(bpy.types.FileHandler):
    bl_label = "CPS Face Photo"
    bl_import_operator = CPSFACE_OT_load_photo.bl_idname
    bl_file_extensions = ";".join(f".{end}" for end in PHOTO_EXTENSIONS)

    @classmethod
    def poll_drop(cls, context: bpy.types.Context) -> bool:
        return bool(context.area and context.area.type == "VIEW_3D")


class CPSFACE_OT_remove_capture(WithCapture, QuickOperator, bpy.types.Operator):
    """Remove this capture, with its camera, proxy, lamps, face and head. Your edits stay"""

    bl_idname = "cps_face.remove_capture"
    bl_label = "Remove Capture"
    bl_options = {"UNDO"}

    def act(self, context: bpy.types.Context) -> None:
        capture_tasks.remove_capture(active_capture(context.scene))


class CPSFACE_OT_load_shot(WithCapture, PicksPicture, bpy.types.Operator):
    """Add an optional calibration picture to this capture"""

    bl_idname = "cps_face.load_shot"
    bl_label = "Load Calibration Shot"
    shot: EnumProperty(name="Shot", description="What the picture is", items=SHOTS)

    @classmethod
    def description(
        cls, _context: bpy.types.Context, properties: bpy.types.OperatorProperties
    ) -> str:
        return next(text for shot, _, text in SHOTS if shot == properties.shot)

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.use_shot(active_capture(context.scene), self.shot, self.picture())


class CPSFACE_OT_clear_shot(WithCapture, TaskOperator, bpy.types.Operator):
    """Stop using this calibration picture"""

    bl_idname = "cps_face.clear_shot"
    bl_label = "Clear Calibration Shot"
    shot: EnumProperty(name="Shot", description="The picture to clear", items=SHOTS)

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.use_shot(active_capture(context.scene), self.shot, None)
