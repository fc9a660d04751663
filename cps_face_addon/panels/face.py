"""The Reconstruct panel: how the face is made, and what it shows."""

from dataclasses import fields
from typing import Any

import bpy

from ..core.base.parameters import switch_of
from ..core.settings import ABILITIES, PaperSettings, Settings
from ..workflow import state
from .common import CapturePanel, StepPanel, optional

ERRORS = {
    "Surface error": "{surface:.1f}°",
    "Depth error": "{depth_mm:.2f} mm",
    "Lamp error": "{light_deg:.1f}°, {light_rel:.0%}",
}


class CPSFACE_PT_reconstruct(StepPanel, bpy.types.Panel):
    bl_label = "Reconstruct"
    step = "face"

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        layout = self.layout
        column = layout.column(align=True)
        column.active = ABILITIES[capture.method].refines
        column.row(align=True).prop(capture, "quality", expand=True)
        column.prop(capture, "detail")
        if state.statuses(capture)["face"] == state.MISSING:
            return
        face = state.Stored.of(capture).records["face"]
        column, views = layout.column(align=True), ("clay", *face["views"])
        for start in range(0, len(views), 3):
            row = column.row(align=True)
            for view in views[start : start + 3]:
                row.prop_enum(capture, "view", view)
        layout.prop(capture, "show_full", text=f"Show All {face['vertices']:,} Vertices")
        if errors := face.get("errors"):
            column = layout.box().column(align=True)
            for label, text in ERRORS.items():
                row = column.row()
                row.label(text=label)
                row.label(text=text.format(**errors))


class CPSFACE_PT_method(CapturePanel, bpy.types.Panel):
    bl_label = "Method, Skin Tone and Size"
    bl_parent_id = "CPSFACE_PT_reconstruct"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        self.layout.use_property_split = True
        self.layout.prop(capture, "method")
        for entry in (entry for entry in fields(Settings) if "step" in entry.metadata):
            about = entry.metadata
            if switch_of(entry):
                optional(
                    self.layout, capture, entry.name, about["title"], about["otherwise"].title()
                )
            else:
                self.layout.prop(capture, entry.name)


class CPSFACE_PT_paper(CapturePanel, bpy.types.Panel):
    bl_label = "Paper's Parameters"
    bl_parent_id = "CPSFACE_PT_method"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        if not (used := ABILITIES[capture.method].paper_parameters):
            self.layout.label(text=f"Not used by the {capture.method.title()} method", icon="INFO")
        column = self.layout.column(align=True)
        column.active = used
        for entry in fields(PaperSettings):
            column.prop(capture.paper, entry.name)
