"""The Take panel."""

import bpy

from .common import Sidebar, head_options, optional, warnings


class CPSFACE_PT_take(Sidebar, bpy.types.Panel):
    bl_label = "Take"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, context.scene.cps_face.take
        layout.use_property_split, layout.use_property_decorate = True, False
        column = layout.column(align=True)
        for name in ("input", "out", "rig", "colour"):
            column.prop(take, name)
        layout.prop(take, "focal_mm")
        layout.row().prop(take, "quality", expand=True)
        layout.prop(take, "independent")
        layout.prop(take, "bake_size")
        head_options(layout, take)
        optional(layout, take, "neutral", "Neutral Frame", "Most relaxed")
        column = layout.column(align=True)
        column.operator("cps_face.animate_head", icon="ARMATURE_DATA")
        column.operator("cps_face.run_take", icon="PLAY")
        column.operator("cps_face.studio_look", icon="LIGHT_AREA")
        column.operator("cps_face.export_take", icon="EXPORT")
        warnings(layout, context, take.notes.splitlines())
