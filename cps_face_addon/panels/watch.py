"""The Watch Folder panel."""

import bpy

from ..workflow.runner import status
from .common import Sidebar, message

SKIPPED_SHOWN = 3


class CPSFACE_PT_watch(Sidebar, bpy.types.Panel):
    bl_label = "Watch Folder"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, panel, watch = self.layout, context.scene.cps_face.watch, status.watch
        row = layout.row()
        row.enabled = watch is None
        row.prop(panel, "folder", text="", placeholder="Where the photos arrive")
        layout.row().prop(panel, "quality", expand=True)
        if watch is None:
            layout.operator("cps_face.watch_folder", icon="REC")
            return
        layout.operator("cps_face.stop_watching", icon="SNAP_FACE", depress=True)
        for why in list(watch.skipped.values())[-SKIPPED_SHOWN:]:
            message(layout, context, why, "ERROR")


def watch_status(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    """For the top of the tab, because the panel may be closed."""
    if watch := status.watch:
        row = layout.row(align=True)
        row.label(text=watch.summary, icon="REC", translate=False)
        if watch.page:
            row.operator("cps_face.copy_page_address", text="", icon="COPYDOWN")
        row.operator("cps_face.stop_watching", text="", icon="SNAP_FACE")
        if watch.inbox.trouble:
            message(layout, context, watch.inbox.trouble, "ERROR")
