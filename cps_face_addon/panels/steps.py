"""One panel for each step, and one for the result."""

import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import bpy

from ..core.settings import PaperSettings
from ..operators import overlay
from ..workflow import state
from ..workflow.preferences import chosen_model
from .common import CapturePanel, StepPanel, message, optional, warnings

ERRORS = {
    "Surface error": "{surface:.1f}°",
    "Depth error": "{depth_mm:.2f} mm",
    "Lamp error": "{light_deg:.1f}°, {light_rel:.0%}",
}


class CPSFACE_PT_proxy(StepPanel, bpy.types.Panel):
    bl_label = "Proxy"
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
        warnings(layout, context, capture, "lights")


class CPSFACE_PT_reconstruct(StepPanel, bpy.types.Panel):
    bl_label = "Reconstruct"
    step = "face"

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        layout = self.layout
        layout.use_property_split = True
        layout.prop(capture, "method")
        column = layout.column()
        column.active = capture.method == "joint"
        column.row().prop(capture, "quality", expand=True)
        column.prop(capture, "detail")
        optional(layout, capture, "skin_tone", "Skin Tone", "Estimated")


class CPSFACE_PT_paper(CapturePanel, bpy.types.Panel):
    bl_label = "Paper's Parameters"
    bl_parent_id = "CPSFACE_PT_reconstruct"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        if capture.method == "joint":
            self.layout.label(text="Not used by the Joint method", icon="INFO")
        column = self.layout.column(align=True)
        column.active = capture.method != "joint"
        for entry in fields(PaperSettings):
            column.prop(capture.paper, entry.name)


class CPSFACE_PT_result(CapturePanel, bpy.types.Panel):
    bl_label = "Result"

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        layout = self.layout
        if state.statuses(capture)["face"] == state.MISSING:
            layout.label(text="No face yet")
            return
        face = state.Stored.of(capture).records["face"]
        layout.label(text=f"{face['vertices']:,} vertices", icon="MESH_DATA")
        grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        for view in ("clay", *face["views"]):
            grid.prop_enum(capture, "view", view)
        layout.prop(capture, "show_full")
        if errors := face.get("errors"):
            column = layout.box().column(align=True)
            for label, text in ERRORS.items():
                row = column.row()
                row.label(text=label)
                row.label(text=text.format(**errors))
        column = layout.column(align=True)
        column.operator("cps_face.use_camera", icon="OUTLINER_OB_CAMERA")
        column.operator("cps_face.export", icon="EXPORT")


CLASSES = (
    CPSFACE_PT_proxy,
    CPSFACE_PT_lights,
    CPSFACE_PT_reconstruct,
    CPSFACE_PT_paper,
    CPSFACE_PT_result,
)
