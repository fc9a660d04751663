"""The Shot panel: how the photo was taken, and the one change that would help most."""

from typing import Any

import bpy

from ..core.solve.shot_report import report_rows
from ..workflow import preview, state
from .common import CapturePanel, message


def _report(context: bpy.types.Context) -> dict[str, Any] | None:
    if capture := state.active_capture(context.scene):
        stored = state.Stored.of(capture).records.get("lights", {}).get("shot")
        return preview.shots.get(capture.uid, stored)
    return None


def shot_advice(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    """For the top of the tab, because the panel may be closed."""
    if (report := _report(context)) and report["advice"]["change"] != "none":
        message(layout, context, report["advice"]["text"], "LIGHT")


class CPSFACE_PT_shot(CapturePanel, bpy.types.Panel):
    bl_label = "Shot, Proxy and Lights"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return _report(context) is not None

    def draw_capture(self, context: bpy.types.Context, _capture: Any) -> None:
        if not (report := _report(context)):
            return
        column = self.layout.column(align=True)
        column.scale_y = 0.8
        for label, value in report_rows(report):
            split = column.split(factor=0.38)
            split.label(text=label)
            split.label(text=value)
        message(self.layout, context, report["advice"]["text"], "LIGHT")
