"""The Export panel, and that of a file which a command wrote."""

from typing import Any

import bpy

from ..scene.stage.stage import HEAD
from ..workflow.chosen import loose_stages
from .common import CapturePanel, Sidebar, pose_row


class CPSFACE_PT_opened(Sidebar, bpy.types.Panel):
    bl_label = "Result"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return any(own.artists(HEAD) or own.artists("face") for own in loose_stages(context.scene))

    def draw(self, _context: bpy.types.Context) -> None:
        pose_row(self.layout.row(align=True))
        row = self.layout.row(align=True)
        for name, text in (("export", "Face"), ("export_head", "Head"), ("export_take", "Take")):
            row.operator(f"cps_face.{name}", text=text, icon="EXPORT")


class CPSFACE_PT_result(CapturePanel, bpy.types.Panel):
    bl_label = "Export"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        column = self.layout.column(align=True)
        row = column.row(align=True)
        row.operator("cps_face.export", text="Face", icon="EXPORT")
        row.operator("cps_face.export_head", text="Head", icon="EXPORT")
        column.operator("cps_face.use_camera", icon="OUTLINER_OB_CAMERA")
