"""The Test Scene panel."""

import bpy

from .common import Sidebar

GROUPS = {
    "Subject": ("head", "seed", "reshape", "yaw", "pitch", "roll", "frames", "skin"),
    "Random Head": (
        "tone",
        "colouring",
        "complexion",
        "lips",
        "hair",
        "expression",
        "glossy_eyes",
    ),
    "Worn and Around": ("hairstyle", "glasses", "clothes", "prop", "wall"),
    "Lamps": (
        "distance",
        "elevation",
        "red_azimuth",
        "green_azimuth",
        "blue_azimuth",
        "lamp_scatter",
        "anisotropy",
        "lamp_spectrum",
        "balance",
        "room_light",
        "room_source",
        "lamp_crosstalk",
    ),
    "Camera": ("camera", "orthographic", "focal_mm", "height", "noise", "sensor_crosstalk"),
}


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
                column.active = not (settings.head and title == "Random Head")
                for name in names:
                    column.prop(settings, name)
