"""The baked head's panel."""

from typing import Any

import bpy

from ..workflow import state
from .common import StepPanel


class CPSFACE_PT_head(StepPanel, bpy.types.Panel):
    bl_label = "Head"
    step = "head"

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        layout, baked = self.layout, state.statuses(capture)["head"] != state.MISSING
        layout.row().prop(capture, "bake_size", expand=True)
        row = layout.row(align=True)
        row.operator("cps_face.bake", icon="MOD_SHRINKWRAP")
        if not baked:
            return
        row.prop(capture, "show_head", text="", icon="HIDE_OFF" if capture.show_head else "HIDE_ON")
        row = layout.row(align=True)
        row.operator("cps_face.pose_head", text="As Captured").pose = "CAPTURED"
        row.operator("cps_face.pose_head", text="Neutral").pose = "NEUTRAL"
        layout.operator("cps_face.export_head", icon="EXPORT")


CLASSES = (CPSFACE_PT_head,)
