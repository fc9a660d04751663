"""The Bake panel."""

from typing import Any

import bpy

from ..workflow import state
from .common import StepPanel, head_options, pose_row


class CPSFACE_PT_head(StepPanel, bpy.types.Panel):
    bl_label = "Bake"
    step = "head"

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        column, stored = self.layout.column(align=True), state.Stored.of(capture)
        row = column.row(align=True)
        row.prop(capture, "bake_size", expand=True)
        row.popover("CPSFACE_PT_head_parts", text="", icon="PREFERENCES")
        row = column.row(align=True)
        count = 1 + len(stored.more_photos)
        text = f"Bake from {count} Photos" if count > 1 else "Bake Head"
        row.operator("cps_face.bake", text=text, icon="MOD_SHRINKWRAP")
        if state.statuses(capture)["head"] == state.MISSING:
            return
        row.prop(capture, "show_head", text="", icon="HIDE_OFF" if capture.show_head else "HIDE_ON")
        pose_row(column.row(align=True))
        if names := [name for name, _ in stored.left_out.values()]:
            self.layout.label(text=f"Left out: {', '.join(names)}", icon="ERROR")


class CPSFACE_PT_head_parts(bpy.types.Panel):
    bl_label = "Parts"
    bl_description = "The parts that the baked head gets"
    bl_space_type = "VIEW_3D"
    bl_region_type = "HEADER"  # so that it shows only as a popover

    def draw(self, context: bpy.types.Context) -> None:
        if capture := state.active_capture(context.scene):
            head_options(self.layout, capture)
