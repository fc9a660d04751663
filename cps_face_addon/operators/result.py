"""Looking at a capture, and exporting its face."""

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty
from bpy_extras.io_utils import ExportHelper

from ..core.errors import InputError
from ..scene import views
from ..scene.export import EXPORTERS, export_face
from ..scene.sources import absolute_path
from ..scene.state import Stored, active_capture, stage_of
from .polls import WithCapture, allowed
from .runner import fail


class _WithObject(WithCapture):
    needs = ("camera", "Fit the proxy first, which brings the camera back")

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if not super().poll(context):
            return False
        stage = stage_of(active_capture(context.scene))
        return allowed(cls, (stage and stage.find(cls.needs[0]), cls.needs[1]))


class CPSFACE_OT_view_photo(_WithObject, bpy.types.Operator):
    """Look at this capture alone, through its camera. View > Local View shows everything again"""

    bl_idname = "cps_face.view_photo"
    bl_label = "View Photo"

    def execute(self, context: bpy.types.Context) -> set[str]:
        if stage := stage_of(active_capture(context.scene)):
            views.look_through(stage, context)
        return {"FINISHED"}


class CPSFACE_OT_use_camera(_WithObject, bpy.types.Operator):
    """Make this capture's camera the scene's, and set the render size to the photo's"""

    bl_idname = "cps_face.use_camera"
    bl_label = "Use Camera for Render"
    bl_options = {"UNDO"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        capture = active_capture(context.scene)
        photo = Stored.of(capture).records["photo"]
        if stage := stage_of(capture):
            views.render_from(stage, context.scene, photo["width"], photo["height"])
        return {"FINISHED"}


class CPSFACE_OT_export(_WithObject, ExportHelper, bpy.types.Operator):
    """Save the face as a mesh file"""

    bl_idname = "cps_face.export"
    bl_label = "Export Face"
    needs = ("face", "Reconstruct the face first")
    filter_glob: StringProperty(
        default=";".join(f"*{end}" for end in EXPORTERS), options={"HIDDEN"}
    )
    format: EnumProperty(
        name="Format",
        description="Used if the file's name has no such extension. GLB and FBX carry the albedo",
        items=[(end[1:].upper(), end[1:].upper(), f"A {end} file") for end in EXPORTERS],
    )
    light: BoolProperty(
        name="Lighter Mesh", description="Export the viewport's mesh, not the full one"
    )

    @property
    def filename_ext(self) -> str:
        return f".{self.format.lower()}"

    def execute(self, context: bpy.types.Context) -> set[str]:
        path, stage = absolute_path(self.filepath), stage_of(active_capture(context.scene))
        if path.suffix.lower() not in EXPORTERS:
            path = path.with_name(path.name + self.filename_ext)
        try:
            if stage:
                export_face(stage, "viewport face" if self.light else "face", context.scene, path)
        except InputError as error:
            return fail(self, error)
        return {"FINISHED"}


CLASSES = (CPSFACE_OT_view_photo, CPSFACE_OT_use_camera, CPSFACE_OT_export)
