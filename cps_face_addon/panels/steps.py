"""The steps before the face, which seldom need a hand, and what the later steps warn of."""

import math
from pathlib import Path
from typing import Any

import bpy

from ..operators import overlay
from ..workflow import state
from ..workflow.preferences import chosen_model
from .common import CapturePanel, StepPanel, message, warnings


class CPSFACE_PT_warnings(CapturePanel, bpy.types.Panel):
    """Below Export, which a long list would push off the window."""

    bl_label = "Warnings"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        capture = state.active_capture(context.scene)
        return bool(capture and state.Stored.of(capture).warnings)

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        warnings(self.layout, context, state.Stored.of(capture).warnings)


class CPSFACE_PT_proxy(StepPanel, bpy.types.Panel):
    bl_label = "Proxy"
    bl_parent_id = "CPSFACE_PT_shot"
    bl_options = {"DEFAULT_CLOSED"}
    step = "proxy"

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        layout = self.layout
        faces = len(state.Stored.of(capture).records.get("photo", {}).get("faces", ()))
        if faces > 1 or capture.face > 1:
            layout.prop(capture, "face", text=f"Face (of {faces})")
        column = layout.column(align=True)
        row = column.row(align=True)
        row.operator("cps_face.fit_proxy", icon="MESH_MONKEY")
        row.prop(
            capture, "show_proxy", text="", icon="HIDE_OFF" if capture.show_proxy else "HIDE_ON"
        )
        row = column.row(align=True)
        row.operator("cps_face.adjust_points", icon="PINNED", depress=overlay.is_shown())
        row.operator("cps_face.reset_points", text="", icon="LOOP_BACK")
        if model := chosen_model().get("model"):
            layout.label(text=f"Model: {Path(model).name}", icon="PREFERENCES")
        if overlay.is_shown():
            message(layout, context, "Drag the points into place, then press Enter.", "INFO")


class CPSFACE_PT_lights(StepPanel, bpy.types.Panel):
    bl_label = "Lights"
    bl_parent_id = "CPSFACE_PT_shot"
    bl_options = {"DEFAULT_CLOSED"}
    step = "lights"

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        layout, stored = self.layout, state.Stored.of(capture)
        column = layout.column(align=True)
        column.operator("cps_face.estimate_lights", icon="LIGHT_POINT")
        row = column.row(align=True)
        row.operator("cps_face.load_rig", icon="FILEBROWSER")
        row.operator("cps_face.save_rig", icon="FILE_TICK")
        if state.given_lamps(capture, stored):
            layout.label(text="Using your lamp positions", icon="PINNED")
        elif lights := stored.records.get("lights"):
            distances = (math.dist(lamp["position"], lights["centre"]) for lamp in lights["lights"])
            layout.label(
                text="   ".join(f"{c} {d:.2f} m" for c, d in zip("RGB", distances, strict=True))
            )
