"""Exporting a face, a head or a take."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty
from bpy_extras.io_utils import ExportHelper

from ..core.settings import HEAD_FORMATS
from ..scene.blender.sources import absolute_path
from ..scene.export.exporters import export_face, export_head, export_take
from ..workflow.chosen import chosen_face, chosen_head, chosen_take
from ..workflow.runner import QuickOperator
from .polls import WhenIdle


def _choice_of(*formats: str) -> dict[str, Any]:
    """The properties for these extensions. The first is the default."""
    meaning = "Used if the file's name has no such extension"
    items = [(name.upper(), name.upper(), f"A .{name} file") for name in dict.fromkeys(formats)]
    pattern = ";".join(f"*.{name}" for name in formats)
    return {
        "filter_glob": StringProperty(default=pattern, options={"HIDDEN"}),
        "format": EnumProperty(name="Format", description=meaning, items=items),
    }


class _Exporting(WhenIdle, QuickOperator, ExportHelper):
    @property
    def filename_ext(self) -> str:
        return f".{self.format.lower()}"

    @property
    def path(self) -> Path:
        """The file's extension picks the format, or else the operator's `format` does."""
        path = absolute_path(self.filepath)
        known = f"*{path.suffix.lower()}" in self.filter_glob.split(";")
        return path if known else path.with_name(path.name + self.filename_ext)


class CPSFACE_OT_export(_Exporting, bpy.types.Operator):
    """Save the face as a mesh file. GLB and FBX carry its albedo"""

    bl_idname = "cps_face.export"
    bl_label = "Export Face"
    needs = WhenIdle.needs | {"Reconstruct the face first": chosen_face}
    __annotations__ = _choice_of("glb", "fbx", "obj", "ply", "stl")
    light: BoolProperty(
        name="Lighter Mesh", description="Export the viewport's mesh, not the full one"
    )

    def act(self, context: bpy.types.Context) -> None:
        lighter = self.light and chosen_face(context, "viewport face")
        export_face(lighter or chosen_face(context), context.scene, self.path)


class CPSFACE_OT_export_head(_Exporting, bpy.types.Operator):
    """Save the head with its shape keys and maps, and any armature that you have given it"""

    bl_idname = "cps_face.export_head"
    bl_label = "Export Head"
    needs = WhenIdle.needs | {"Bake the head first": chosen_head}
    __annotations__ = _choice_of(*HEAD_FORMATS)

    def act(self, context: bpy.types.Context) -> None:
        export_head(chosen_head(context), context.scene, self.path)


class CPSFACE_OT_export_take(_Exporting, bpy.types.Operator):
    """Save the moving face as Alembic or USD, or the animated head also as GLB or FBX"""

    bl_idname = "cps_face.export_take"
    bl_label = "Export Take"
    needs = WhenIdle.needs | {"Run a take first": chosen_take}
    __annotations__ = _choice_of("abc", *HEAD_FORMATS)

    def act(self, context: bpy.types.Context) -> None:
        export_take(chosen_take(context), context.scene, self.path)
