"""The Shot panel: how the photo was taken, and the one change that would help most."""

from typing import Any

import bpy

from ..core.shot_report import report_rows
from ..workflow import preview, state
from .common import CapturePanel, message


def _report(context: bpy.types.Context) -> dict[str, Any] | None:
    if capture := state.active_capture(context.scene):
        stored = state.Stored.of(capture).records.get("lights", {}).get("shot")
        return preview.shots.get(capture.uid, stored)
    return None


class CPSFACE_PT_shot(CapturePanel, bpy.types.Panel):
    bl_label = "Shot"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return _report(context) is not None

    def draw_capture(self, context: bpy.types.Context, _capture: Any) -> None:
        if report := _report(context):
            icon = "CHECKMARK" if report["advice"]["change"] == "none" else "LIGHT"
            message(self.layout, context, report["advice"]["text"], icon)


class CPSFACE_PT_shot_measures(CapturePanel, bpy.types.Panel):
    bl_label = "Lamps, Exposure and Focus"
    bl_parent_id = "CPSFACE_PT_shot"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_capture(self, context: bpy.types.Context, _capture: Any) -> None:
        column, report = self.layout.column(align=True), _report(context)
        column.scale_y = 0.8
        for label, value in report_rows(report) if report else ():
            split = column.split(factor=0.38)
            split.label(text=label)
            split.label(text=value)


CLASSES = (CPSFACE_PT_shot, CPSFACE_PT_shot_measures)
