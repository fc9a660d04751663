"""The Test Scene panel."""

import bpy

from .common import Sidebar

GROUPS = {
    "Subject": ("head", "seed", "tone", "expression", "skin", "yaw", "pitch", "roll", "frames"),
    "Lamps": (
        "distance",
        "elevation",
        "red_azimuth",
        "green_azimuth",
        "blue_azimuth",
        "anisotropy",
        "lamp_crosstalk",
    ),
    "Camera": ("orthographic", "focal_mm", "height", "noise", "sensor_crosstalk"),
}
ONLY_RANDOM_HEADS = ("tone", "expression")


class CPSFACE_PT_test(Sidebar, bpy.types.Panel):
    bl_label = "Test Scene"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.cps_face.test
        layout.use_property_split, layout.use_property_decorate = True, False
        column = layout.column(align=True)
        column.operator("cps_face.build_test_scene", icon="SCENE_DATA")
        column.operator("cps_face.render_test_scene", icon="RENDER_STILL")
        layout.prop(settings, "folder")
        for title, names in GROUPS.items():
            header, body = layout.panel(f"cps_face_{title}", default_closed=title != "Lamps")
            header.label(text=title)
            if body:
                column = body.column(align=True)
                for name in names:
                    if not (settings.head and name in ONLY_RANDOM_HEADS):
                        column.prop(settings, name)


CLASSES = (CPSFACE_PT_test,)
