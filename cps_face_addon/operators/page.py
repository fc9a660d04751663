"""Opening the capture page."""

import bpy
from bpy.props import StringProperty

from ..core.base.errors import InputError, SetupError
from ..scene.blender.compat import RELATIVE_PATH
from ..scene.blender.sources import absolute_path
from ..workflow.runner import fail, redraw_panels, status
from . import watch
from .polls import allowed


class CPSFACE_OT_open_page(bpy.types.Operator):
    """Light your face with this screen, in a browser. Each picture that it takes becomes a face"""

    bl_idname = "cps_face.open_page"
    bl_label = "Use My Screen"
    directory: StringProperty(
        name="Folder",
        description="For the pictures. Empty for the watched folder, or else Pictures/CPS Face",
        subtype="DIR_PATH",
        options={"SKIP_SAVE", "HIDDEN"} | RELATIVE_PATH,
    )

    def execute(self, context: bpy.types.Context) -> set[str]:
        from ..core.capture.saving import usual_folder
        from ..core.capture.server import PageServer

        status.error, page = "", None
        folder = self.directory or context.scene.cps_face.watch.folder or str(usual_folder())
        try:
            watch.check_folder(folder)
            page = PageServer(absolute_path(folder))
            watch.start(context.scene, page.folder, page)
        except (InputError, SetupError) as error:
            if page:
                page.stop()
            return fail(self, error)
        page.open_in_browser()
        redraw_panels(context)
        return {"FINISHED"}


class CPSFACE_OT_copy_page_address(bpy.types.Operator):
    """Copy the capture page's address, to paste into a browser of your choice"""

    bl_idname = "cps_face.copy_page_address"
    bl_label = "Copy Address"
    bl_options = {"INTERNAL"}

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return allowed(cls, (status.watch and status.watch.page, "Open the capture page first"))

    def execute(self, context: bpy.types.Context) -> set[str]:
        context.window_manager.clipboard = status.watch.page.url
        return {"FINISHED"}


CLASSES = (CPSFACE_OT_open_page, CPSFACE_OT_copy_page_address)
