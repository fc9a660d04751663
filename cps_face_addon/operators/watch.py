"""Watching a folder.

A timer, and not a modal operator, waits for the photos: Blender does not autosave while one runs.
"""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty

from ..core.base.errors import InputError
from ..scene.blender.compat import RELATIVE_PATH
from ..scene.blender.sources import absolute_path, has_place
from ..workflow import watch
from ..workflow.runner import QuickOperator, TaskOperator, redraw_panels, status
from ..workflow.task import Task
from . import overlay
from .photo import view_capture
from .polls import Needing, WhenIdle

TICK = 0.1  # seconds
_drawn: list[Any] = []  # what the panel last showed of the watch


class CPSFACE_OT_watch_folder(QuickOperator, bpy.types.Operator):
    """Reconstruct each photo that arrives in the folder from now on, keeping the last one's rig"""

    bl_idname = "cps_face.watch_folder"
    bl_label = "Watch Folder"
    directory: StringProperty(
        name="Folder",
        description="Empty for the one in the panel",
        subtype="DIR_PATH",
        options={"SKIP_SAVE"} | RELATIVE_PATH,
    )
    filter_folder: BoolProperty(
        default=True, description="The file browser shows folders", options={"HIDDEN"}
    )

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        if self.directory or context.scene.cps_face.watch.folder:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self, _context: bpy.types.Context) -> None:
        """The file browser needs no options."""

    def act(self, context: bpy.types.Context) -> None:
        panel = context.scene.cps_face.watch
        start(context.scene, checked_folder(folder := self.directory or panel.folder))
        panel.folder = folder


class CPSFACE_OT_stop_watching(Needing, QuickOperator, bpy.types.Operator):
    """Take no more photos from the folder"""

    bl_idname = "cps_face.stop_watching"
    bl_label = "Stop Watching"
    needs = {"Watch a folder first": lambda _context: status.watch}

    def act(self, _context: bpy.types.Context) -> None:
        stop()


class CPSFACE_OT_next_photo(WhenIdle, TaskOperator, bpy.types.Operator):
    """Reconstruct the next photo that has arrived. In a window, the watch does this by itself"""

    bl_idname = "cps_face.next_photo"
    bl_label = "Watched Photo"
    needs = WhenIdle.needs | CPSFACE_OT_stop_watching.needs

    def task(self, context: bpy.types.Context) -> Task | None:
        self._scene, self._captures = status.watch.scene, len(context.scene.cps_face.captures)
        return status.watch.next_task(in_two=self.in_background)

    def finished(self, context: bpy.types.Context) -> None:
        scene = context.scene
        if scene.session_uid == self._scene and len(scene.cps_face.captures) > self._captures:
            view_capture(context)


def checked_folder(folder: str) -> Path:
    if not (folder and has_place(folder)):
        raise InputError("Choose the folder that the photos arrive in, by its full path.")
    return absolute_path(folder)


def start(scene: bpy.types.Scene, folder: Path, page: Any = None) -> None:
    watch.start(scene, folder, page)
    if not bpy.app.timers.is_registered(_tick):
        bpy.app.timers.register(_tick)


def stop() -> None:
    watch.stop()
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)


def _tick() -> float | None:
    watching, context = status.watch, bpy.context
    if watching is None:
        return None
    if watching.is_over and status.job is None:
        watch.stop()
        redraw_panels(context)
        return None
    if _drawn != (now := [watching.summary, watching.inbox.trouble]):
        _drawn[:] = now
        redraw_panels(context)
    # Adjust Points works on the active capture, which a new photo would change under it.
    if watching.has_work and not overlay.is_shown():
        with context.temp_override(**_place_for(watching.scene)):
            if bpy.ops.cps_face.next_photo.poll():
                bpy.ops.cps_face.next_photo("INVOKE_DEFAULT", True)
    return TICK


def _place_for(scene: int) -> dict[str, Any]:
    """A window, with its largest viewport if it has one. Best is one that shows the scene."""
    windows = list(bpy.context.window_manager.windows)
    windows = [window for window in windows if window.scene.session_uid == scene] or windows
    viewports = [
        {"window": window, "area": area}
        for window in windows
        for area in window.screen.areas
        if area.type == "VIEW_3D"
    ]
    return max(
        viewports,
        key=lambda place: place["area"].width * place["area"].height,
        default={"window": windows[0]},
    )
