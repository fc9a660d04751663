"""The top of the tab, and the photo's panels."""

from typing import Any

import bpy

from ..operators.result import stages_giving_way
from ..scene.stage.stage import LAMPS
from ..workflow.runner import status
from ..workflow.state import Stored, active_capture
from .common import CapturePanel, Sidebar, message, running_job, shot_row, warnings
from .shot import shot_advice
from .watch import watch_status


class CPSFACE_PT_main(Sidebar, bpy.types.Panel):
    """The one button, or the running job. It stays at the top, where no scrolling hides it."""

    bl_label = "CPS Face"
    bl_options = {"HIDE_HEADER"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, job, capture = self.layout, status.job, active_capture(context.scene)
        row = layout.row(align=True)
        row.scale_y = 1.6
        if job:
            running_job(row)
        elif capture:
            row.operator("cps_face.reconstruct", icon="PLAY")
        else:
            row.operator("cps_face.load_photo", text="Load Photo", icon="FILE_IMAGE")
        if not (capture or job or status.watch):
            column = layout.column(align=True)
            column.operator("cps_face.open_page", icon="RESTRICT_VIEW_OFF")
            row = column.row(align=True)
            row.operator("cps_face.load_sitting", icon="RENDERLAYERS")
            row.operator("cps_face.try_sample", icon="MONKEY")
        watch_status(layout, context)
        shot_advice(layout, context)
        for move in status.moves:
            message(layout, context, move, "INFO")
        if not job and stages_giving_way(context):
            message(layout, context, "The new result is hidden where your own stands.", "HIDE_ON")
            layout.operator("cps_face.show_new", icon="HIDE_OFF")
        if status.error:
            message(layout, context, status.error, "CANCEL")
        elif not (capture or job or status.watch):
            hint = "Drop a photo on the viewport: a face under a red, a green and a blue lamp. "
            hint += "With no lamps, use your screen. With one, load a sitting."
            message(layout, context, hint, "INFO")


class CPSFACE_PT_capture(CapturePanel, bpy.types.Panel):
    bl_label = "Photo"

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        layout, scene = self.layout, context.scene.cps_face
        if len(scene.captures) > 1:
            layout.template_list(
                "UI_UL_list", "cps_face", scene, "captures", scene, "active", rows=2, maxrows=3
            )
        photo = Stored.of(capture).records.get("photo", {})
        split = layout.split(factor=0.38)
        split.template_icon(layout.icon(capture.backdrop) if capture.backdrop else 0, scale=4)
        column = split.column()
        column.label(text=capture.name)
        column.label(text=f"{photo.get('width', 0)} x {photo.get('height', 0)}")
        judged = Stored.of(capture).records.get("lights", {}).get("encoding")
        is_open = photo.get("read_as", "").endswith("(assumed)")
        reading = "linear" if is_open and judged == "linear" else photo.get("read_as", "")
        column.label(text=f"Read as {reading.split(' (')[0]}")
        row = column.row(align=True)
        row.operator("cps_face.view_photo", text="", icon="VIEW_CAMERA")
        row.operator("cps_face.load_photo", text="", icon="ADD")
        row.operator("cps_face.load_sitting", text="", icon="RENDERLAYERS")
        row.operator("cps_face.open_page", text="", icon="RESTRICT_VIEW_OFF")
        row.operator("cps_face.remove_capture", text="", icon="TRASH")
        row = layout.row(align=True)
        row.prop(capture, "use_focal", text="")
        if capture.use_focal:
            row.prop(capture, "focal_mm")
        else:
            row.label(text=f" Focal length: {_focal_source(capture)}")
        warnings(layout, context, photo.get("warnings", []))
        if not photo.get("faces", True):  # the cure, which is otherwise in a closed panel
            layout.operator("cps_face.adjust_points", icon="PINNED")


class CPSFACE_PT_more_photos(CapturePanel, bpy.types.Panel):
    bl_label = "More Photos"
    bl_parent_id = "CPSFACE_PT_capture"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        stored, column = Stored.of(capture), self.layout.column(align=True)
        column.label(text="Other sides, for a whole head:")
        for index, (name, digest) in enumerate(stored.more_photos):
            row = column.row(align=True)
            icon = "ERROR" if digest in stored.left_out else "FILE_IMAGE"
            row.label(text=name, icon=icon, translate=False)
            row.operator("cps_face.remove_photo", text="", icon="X", emboss=False).index = index
        column.operator("cps_face.add_photos", icon="ADD")
        column = self.layout.column(align=True)
        column.label(text="White light, for true colour:")
        shot_row(column, capture, "colour")


class CPSFACE_PT_calibration(CapturePanel, bpy.types.Panel):
    bl_label = "Calibration Shots"
    bl_parent_id = "CPSFACE_PT_capture"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_capture(self, context: bpy.types.Context, capture: Any) -> None:
        layout, stored = self.layout, Stored.of(capture)
        layout.prop(capture, "encoding")
        layout.prop(capture, "orthographic")
        for shot in ("dark", "mask"):
            shot_row(layout, capture, shot)
        column = layout.column(align=True)
        column.label(text="White paper under each lamp:")
        for colour in LAMPS:
            column.prop(context.scene.cps_face, f"white_{colour}")
        row = layout.row(align=True)
        row.operator(
            "cps_face.measure_crosstalk", icon="CHECKMARK" if stored.decrosstalk else "NONE"
        )
        if stored.decrosstalk:
            row.operator("cps_face.clear_crosstalk", text="", icon="X")


def _focal_source(capture: Any) -> str:
    records = Stored.of(capture).records
    photo = records.get("photo", {})
    if photo.get("focal_mm") and photo.get("focal_is_known", True):
        return f"{photo['focal_mm']:.0f} mm (from file)"
    lights = records.get("lights")
    return f"about {lights['camera']['focal_mm']:.0f} mm" if lights else "automatic"
