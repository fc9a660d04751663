"""What the panels share."""

import textwrap
from dataclasses import fields
from typing import Any

import bpy

from ..core.settings import HeadOptions
from ..operators.photo import SHOTS
from ..scene.stage.viewport import TAB
from ..workflow import state
from ..workflow.runner import status

CHARACTER_PX, MARGIN_PX = 6.3, 85  # at an interface scale of one
_ICONS = {state.DONE: "CHECKMARK", state.STALE: "FILE_REFRESH", state.MISSING: "RADIOBUT_OFF"}


class Sidebar:
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = TAB


class CapturePanel(Sidebar):
    """Shown once there is a capture. Its controls rest while a job runs."""

    layout: bpy.types.UILayout

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return state.active_capture(context.scene) is not None

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.use_property_decorate = False
        self.layout.active = status.job is None
        self.draw_capture(context, state.active_capture(context.scene))

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        raise NotImplementedError


class StepPanel(CapturePanel):
    step = ""

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        found = state.statuses(state.active_capture(context.scene))[self.step]
        self.layout.label(text="Out of date" if found == state.STALE else "", icon=_ICONS[found])
        self.layout.separator()


def message(layout: bpy.types.UILayout, context: bpy.types.Context, text: str, icon: str) -> None:
    """Wrapped to the sidebar's width. The icon CANCEL marks an error."""
    width = context.region.width / context.preferences.system.ui_scale
    column = layout.box().column(align=True)
    column.alert, column.scale_y = icon == "CANCEL", 0.8
    for line in textwrap.wrap(text, max(16, int((width - MARGIN_PX) / CHARACTER_PX))):
        column.label(text=line, icon=icon)
        icon = "BLANK1"


def running_job(row: bpy.types.UILayout) -> None:
    if job := status.job:
        row.progress(factor=job.fraction, text=job.label)
        row.operator("cps_face.cancel", text="", icon="CANCEL")


def pose_row(row: bpy.types.UILayout) -> None:
    row.operator("cps_face.pose_head", text="As Captured").pose = "CAPTURED"
    row.operator("cps_face.pose_head", text="Neutral").pose = "NEUTRAL"
    row.operator("cps_face.studio_look", text="Studio")


def warnings(layout: bpy.types.UILayout, context: bpy.types.Context, texts: list[str]) -> None:
    for text in texts:
        message(layout, context, text, "ERROR")


def shot_row(layout: bpy.types.UILayout, capture: Any, shot: str) -> None:
    """Buttons to load one of `SHOTS`, and to clear it."""
    row, known = layout.row(align=True), state.Stored.of(capture).files.get(shot)
    text = known[0] if known else next(label for name, label, _ in SHOTS if name == shot)
    row.operator("cps_face.load_shot", text=text, icon="FILE_IMAGE").shot = shot
    if known:
        row.operator("cps_face.clear_shot", text="", icon="X").shot = shot


def optional(layout: Any, owner: Any, name: str, heading: str, otherwise: str) -> None:
    """A property that counts only while its `use_` switch is on."""
    row = layout.row(align=True, heading=heading)
    row.prop(owner, f"use_{name}", text="")
    if getattr(owner, f"use_{name}"):
        row.prop(owner, name, text="")
    else:
        row.label(text=otherwise)


def head_options(layout: Any, owner: Any) -> None:
    """Of a capture, or of the Take panel."""
    grid = layout.grid_flow(row_major=True, columns=2, align=True)
    grid.use_property_split = False
    for entry in fields(HeadOptions):
        grid.prop(owner.head, entry.name)
