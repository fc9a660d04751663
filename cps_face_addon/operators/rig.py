"""Rig files and the crosstalk measurement."""

from typing import Any

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..core.base.errors import InputError
from ..core.base.files import File
from ..scene.blender.sources import absolute_path
from ..scene.stage.stage import LAMPS
from ..workflow import capture_tasks
from ..workflow.runner import TaskOperator, fail, moves_told
from ..workflow.state import Stored, active_capture
from .polls import WithCapture, allowed


class CPSFACE_OT_load_rig(WithCapture, ImportHelper, TaskOperator, bpy.types.Operator):
    """Use the lamp positions and crosstalk in a rig file or a result.json"""

    bl_idname = "cps_face.load_rig"
    bl_label = "Load Rig"
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        from ..core.results.rig_file import read_rig

        lamps, matrix = read_rig(absolute_path(self.filepath)).as_lists()
        return capture_tasks.use_rig(active_capture(context.scene), lamps, matrix)


class CPSFACE_OT_save_rig(WithCapture, ExportHelper, bpy.types.Operator):
    """Save the lamp positions and crosstalk, for other photos from the same rig"""

    bl_idname = "cps_face.save_rig"
    bl_label = "Save Rig"
    filename_ext = ".json"
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if not super().poll(context):
            return False
        stored = Stored.of(active_capture(context.scene))
        known = "lights" in stored.records or stored.decrosstalk
        return allowed(cls, (known, "Estimate the lights or measure the crosstalk first"))

    def execute(self, context: bpy.types.Context) -> set[str]:
        try:
            with moves_told(self):
                capture_tasks.save_rig(active_capture(context.scene), absolute_path(self.filepath))
        except InputError as error:
            return fail(self, error)
        return {"FINISHED"}


class CPSFACE_OT_measure_crosstalk(WithCapture, TaskOperator, bpy.types.Operator):
    """Measure how each lamp leaks into the other channels, from the three photos of white paper"""

    bl_idname = "cps_face.measure_crosstalk"
    bl_label = "Measure Crosstalk"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return super().poll(context) and allowed(
            cls, (all(_paper_paths(context)), "Choose a photo of white paper for each lamp first")
        )

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        files = [File.read(absolute_path(path)) for path in _paper_paths(context)]
        return capture_tasks.measure_crosstalk(active_capture(context.scene), files)


class CPSFACE_OT_clear_crosstalk(WithCapture, TaskOperator, bpy.types.Operator):
    """Stop using the measured crosstalk"""

    bl_idname = "cps_face.clear_crosstalk"
    bl_label = "Clear Crosstalk"

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.use_rig(active_capture(context.scene), None, None)


def _paper_paths(context: Any) -> list[str]:
    return [getattr(context.scene.cps_face, f"white_{colour}") for colour in LAMPS]


CLASSES = (
    CPSFACE_OT_load_rig,
    CPSFACE_OT_save_rig,
    CPSFACE_OT_measure_crosstalk,
    CPSFACE_OT_clear_crosstalk,
)
