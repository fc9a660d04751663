"""What the export operators share."""

from pathlib import Path
from typing import Any

import bpy
from bpy_extras.io_utils import ExportHelper

from ..core.base.errors import InputError
from ..scene.blender.sources import absolute_path
from ..scene.stage.stage import Stage
from ..workflow.runner import fail
from ..workflow.state import active_capture, stage_of


class Exporting(ExportHelper):
    """The file's extension picks the format, or else the operator's `format` property does."""

    extensions: tuple[str, ...] = ()

    @property
    def filename_ext(self) -> str:
        return f".{self.format.lower()}"

    def stage(self, scene: bpy.types.Scene) -> Stage | None:
        return stage_of(active_capture(scene))

    def export(self, stage: Stage, scene: bpy.types.Scene, path: Path) -> None:
        raise NotImplementedError

    def execute(self: Any, context: bpy.types.Context) -> set[str]:
        path = absolute_path(self.filepath)
        if path.suffix.lower() not in self.extensions:
            path = path.with_name(path.name + self.filename_ext)
        try:
            if stage := self.stage(context.scene):
                self.export(stage, context.scene, path)
        except InputError as error:
            return fail(self, error)
        return {"FINISHED"}
