"""The add-on's preferences."""

from typing import Any

import bpy
from bpy.props import StringProperty

from ..workflow.preferences import ADDON
from ..workflow.runner import status
from .common import message, running_job


def _forget_check(_preferences: Any, _context: Any) -> None:
    status.model = status.error = ""


class CPSFACE_AP_preferences(bpy.types.AddonPreferences):
    bl_idname = ADDON

    model: StringProperty(
        name="Face Model",
        description="A Basel 2017 .h5 file or an eos .bin model. Empty for the built-in one",
        subtype="FILE_PATH",
        update=_forget_check,
    )
    blendshapes: StringProperty(
        name="Blendshapes",
        description="The model's eos blendshapes. Empty to look for them beside it",
        subtype="FILE_PATH",
        update=_forget_check,
    )

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        layout.prop(self, "model", placeholder="Built-in (CC0)")
        row = layout.row()
        row.active = bool(self.model)
        row.prop(self, "blendshapes", placeholder="Found beside the model")
        if status.job:
            running_job(layout.row(align=True))
        else:
            layout.operator("cps_face.check_model", icon="CHECKMARK")
        if status.error:
            message(layout, context, status.error, "CANCEL")
        elif status.model:
            message(layout, context, status.model, "CHECKMARK")
        if self.model:
            terms = "Basel and Surrey models are licensed for non-commercial use."
            message(layout, context, terms, "INFO")
