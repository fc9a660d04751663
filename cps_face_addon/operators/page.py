"""Opening the capture page."""

import bpy
from bpy.props import StringProperty

from ..core.base.errors import InputError
from ..scene.blender.compat import RELATIVE_PATH
from ..workflow.runner import QuickOperator, status
from . import watch
from .polls import Needing


class CPSFACE_OT_open_page(QuickOperator, bpy.types.Operator):
    """Light your face with this screen, in a browser. Each picture that it takes becomes a face"""

    bl_idname = "cps_face.open_page"
    bl_label = "Use My Screen"
    directory: StringProperty(
        name="Folder",
        description="For the pictures. Empty for the watched folder, or else Pictures/CPS Face",
        subtype="DIR_PATH",
        options={"SKIP_SAVE", "HIDDEN"} | RELATIVE_PATH,
    )

    def act(self, context: bpy.types.Context) -> None:
        from ..core.capture.saving import usual_folder
        from ..core.capture.server import PageServer

        folder = self.directory or context.scene.cps_face.watch.folder or str(usual_folder())
        page = PageServer(watch.checked_folder(folder))
        try:
            watch.start(context.scene, page.folder, page)
        except InputError:
            page.stop()
            raise
        page.open_in_browser()


class CPSFACE_OT_copy_page_address(Needing, QuickOperator, bpy.types.Operator):
    """Copy the capture page's address, to paste into a browser of your choice"""

    bl_idname = "cps_face.copy_page_address"
    bl_label = "Copy Address"
    bl_options = {"INTERNAL"}
    needs = {"Open the capture page first": lambda _context: status.watch and status.watch.page}

    def act(self, context: bpy.types.Context) -> None:
        context.window_manager.clipboard = status.watch.page.url
