"""The Character panel."""

import bpy

from .common import Sidebar, warnings


class CPSFACE_PT_character(Sidebar, bpy.types.Panel):
    bl_label = "Character"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, panel = self.layout, context.scene.cps_face.character
        layout.prop(panel, "mesh", text="")
        column = layout.column(align=True)
        for name in ("shape_likeness", "colour_likeness", "style", "leave_out"):
            column.prop(panel, name)
        row = layout.row(align=True)
        row.prop(panel, "as_key")
        row.prop(panel, "new_uvs")
        row = layout.row(align=True)
        row.operator("cps_face.put_onto", icon="USER")
        row.operator("cps_face.add_pins", text="", icon="PINNED")
        column = layout.column(align=True)
        column.use_property_split, column.use_property_decorate = True, False
        column.prop(panel, "take")
        if rig := panel.mesh and panel.mesh.find_armature():
            for name in ("head_bone", "left_eye_bone", "right_eye_bone"):
                column.prop_search(panel, name, rig.data, "bones")
        layout.operator("cps_face.apply_take", icon="ACTION")
        warnings(layout, context, panel.notes.splitlines())
