"""The Export panel."""

from typing import Any

import bpy

from .common import CapturePanel


class CPSFACE_PT_result(CapturePanel, bpy.types.Panel):
    bl_label = "Export"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        column = self.layout.column(align=True)
        row = column.row(align=True)
        row.operator("cps_face.export", text="Face", icon="EXPORT")
        row.operator("cps_face.export_head", text="Head", icon="EXPORT")
        column.operator("cps_face.use_camera", icon="OUTLINER_OB_CAMERA")


CLASSES = (CPSFACE_PT_result,)
