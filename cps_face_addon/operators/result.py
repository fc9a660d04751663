"""Looking at a capture, and exporting its face."""

from pathlib import Path

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from ..scene.export.exporters import EXPORTERS, export_face
from ..scene.stage import viewport
from ..scene.stage.giving_way import hidden_results, take_over
from ..scene.stage.stage import Stage
from ..workflow.state import Stored, active_capture, stage_of
from ..workflow.take_tasks import stage_of_take
from .exporting import Exporting
from .polls import WhenIdle, WithObject, allowed


class CPSFACE_OT_view_photo(WithObject, bpy.types.Operator):
    """Look at this capture alone, through its camera. View > Local View shows everything again"""

    bl_idname = "cps_face.view_photo"
    bl_label = "View Photo"

    def execute(self, context: bpy.types.Context) -> set[str]:
        if stage := stage_of(active_capture(context.scene)):
            viewport.look_through(stage, context)
        return {"FINISHED"}


class CPSFACE_OT_use_camera(WithObject, bpy.types.Operator):
    """Make this capture's camera the scene's, and set the render size to the photo's"""

    bl_idname = "cps_face.use_camera"
    bl_label = "Use Camera for Render"
    bl_options = {"UNDO"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        capture = active_capture(context.scene)
        photo = Stored.of(capture).records["photo"]
        if stage := stage_of(capture):
            viewport.render_from(stage, context.scene, photo["width"], photo["height"])
        return {"FINISHED"}


class CPSFACE_OT_show_new(WhenIdle, bpy.types.Operator):
    """Show and render the new result, and hide your own that stands in its place"""

    bl_idname = "cps_face.show_new"
    bl_label = "Show the New One"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        hidden = stages_giving_way(context.scene)
        return super().poll(context) and allowed(cls, (hidden, "Make a new result first"))

    def execute(self, context: bpy.types.Context) -> set[str]:
        for stage in stages_giving_way(context.scene):
            take_over(stage)
        return {"FINISHED"}


def stages_giving_way(scene: bpy.types.Scene) -> list[Stage]:
    capture = active_capture(scene)
    stages = filter(None, (capture and stage_of(capture), stage_of_take(scene)))
    return [stage for stage in stages if hidden_results(stage)]


class CPSFACE_OT_export(WithObject, Exporting, bpy.types.Operator):
    """Save the face as a mesh file"""

    bl_idname = "cps_face.export"
    bl_label = "Export Face"
    needs = ("face", "Reconstruct the face first")
    extensions = tuple(EXPORTERS)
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

    def export(self, stage: Stage, scene: bpy.types.Scene, path: Path) -> None:
        export_face(stage, "viewport face" if self.light else "face", scene, path)


CLASSES = (CPSFACE_OT_view_photo, CPSFACE_OT_use_camera, CPSFACE_OT_show_new, CPSFACE_OT_export)
