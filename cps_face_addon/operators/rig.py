"""Rig files and the crosstalk measurement."""

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..core.base.files import File
from ..scene.blender.sources import absolute_path
from ..scene.stage.stage import LAMPS
from ..workflow import capture_tasks
from ..workflow.runner import QuickOperator, TaskOperator
from ..workflow.state import Stored, active_capture
from .polls import WithCapture


def _has_rig(context: bpy.types.Context) -> bool:
    stored = Stored.of(active_capture(context.scene))
    return bool("lights" in stored.records or stored.decrosstalk)


def _paper_paths(context: bpy.types.Context) -> list[str]:
    """All three, or none."""
    paths = [getattr(context.scene.cps_face, f"white_{colour}") for colour in LAMPS]
    return paths if all(paths) else []


class CPSFACE_OT_load_rig(WithCapture, ImportHelper, TaskOperator, bpy.types.Operator):
    """Use the lamp positions and crosstalk in a rig file or a result.json"""

    bl_idname = "cps_face.load_rig"
    bl_label = "Load Rig"
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        from ..core.results.rig_file import read_rig

        lamps, matrix = read_rig(absolute_path(self.filepath)).as_lists()
        return capture_tasks.use_rig(active_capture(context.scene), lamps, matrix)


class CPSFACE_OT_save_rig(WithCapture, QuickOperator, ExportHelper, bpy.types.Operator):
    """Save the lamp positions and crosstalk, for other photos from the same rig"""

    bl_idname = "cps_face.save_rig"
    bl_label = "Save Rig"
    filename_ext = ".json"
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})
    needs = WithCapture.needs | {"Estimate the lights or measure the crosstalk first": _has_rig}

    def act(self, context: bpy.types.Context) -> None:
        capture_tasks.save_rig(active_capture(context.scene), absolute_path(self.filepath))


class CPSFACE_OT_measure_crosstalk(WithCapture, TaskOperator, bpy.types.Operator):
    """Measure how each lamp leaks into the other channels, from the three photos of white paper"""

    bl_idname = "cps_face.measure_crosstalk"
    bl_label = "Measure Crosstalk"
    needs = WithCapture.needs | {"Choose a photo of white paper for each lamp first": _paper_paths}

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        files = [File.read(absolute_path(path)) for path in _paper_paths(context)]
        return capture_tasks.measure_crosstalk(active_capture(context.scene), files)


class CPSFACE_OT_clear_crosstalk(WithCapture, TaskOperator, bpy.types.Operator):
    """Stop using the measured crosstalk"""

    bl_idname = "cps_face.clear_crosstalk"
    bl_label = "Clear Crosstalk"

    def task(self, context: bpy.types.Context) -> capture_tasks.Task:
        return capture_tasks.use_rig(active_capture(context.scene), None, None)
