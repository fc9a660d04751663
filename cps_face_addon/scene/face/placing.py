"""Putting each step's result on a stage."""

import bpy
import numpy as np
from mathutils import Vector

from ...core.base.colour import LUMA
from ...core.geometry.camera import SENSOR_MM, Camera
from ...core.photo.rig import Rig
from ...core.results.display import FaceDisplay, MeshArrays, PixelMesh
from ..blender.colour import lamp_colours
from ..blender.materials import view_materials
from ..blender.meshes import new_mesh
from ..stage.stage import FACES, LAMPS, MATERIALS, TRUE_LAMPS, Stage, images_of
from ..stage.viewport import fit_sensor
from .lamps import new_lamp, place_lamp
from .pixel_mesh import add_quads, bare_mesh


def place_camera(
    stage: Stage, scene: bpy.types.Scene, camera: Camera, photo: bpy.types.Image | None
) -> None:
    data = bpy.data.cameras.new(stage.label("camera"))
    data.lens, data.clip_start, data.display_size = camera.focal_mm, 0.01, 0.1
    longer = max(camera.width, camera.height)
    data.sensor_width = SENSOR_MM * camera.width / longer
    data.sensor_height = SENSOR_MM * camera.height / longer
    fit_sensor(data, scene)
    if photo:
        background = data.background_images.new()
        background.image, background.alpha, background.frame_method = photo, 1.0, "FIT"
        data.show_background_images = True
    data.clip_end = 100
    stage.put("camera", data)


def place_proxy(stage: Stage, mesh: MeshArrays) -> None:
    proxy = stage.put("proxy", new_mesh(stage.label("proxy"), mesh))
    proxy.display_type, proxy.hide_render = "WIRE", True
    proxy.color = (0.9, 0.9, 0.9, 1)


def place_lamps(stage: Stage, rig: Rig, centre: Vector) -> None:
    """A render has no camera's tone curve, so their power makes the skin as bright as the photo."""
    gains, colours = rig.gains * rig.exposure(np.array(centre)), lamp_colours(rig.skin)
    if rig.response.in_turn:  # together they give the mean of a sitting's pictures
        gains, colours = gains * rig.skin / (3 * rig.skin @ LUMA), np.ones((3, 3))
    for role, colour, position, gain in zip(LAMPS, colours, rig.positions, gains, strict=True):
        data = new_lamp(stage.label(role), tuple(colour), gain, rig.response.beam)
        place_lamp(stage.put(role, data), Vector(position), centre)


def place_true_lamps(stage: Stage, positions: list[list[float]]) -> None:
    for role, position in zip(TRUE_LAMPS, positions, strict=True):
        marker = stage.put(role, None)
        marker.location, marker.show_name = position, True
        marker.empty_display_type, marker.empty_display_size = "SPHERE", 0.012


def place_face(stage: Stage, face: FaceDisplay, gloss: float) -> None:
    """The full mesh is the one that renders. `views.show` picks the one in the viewport."""
    materials = view_materials(stage.collection.name, face.pictures, gloss)
    for role, arrays in zip(FACES, (face.full, face.light), strict=True):
        name = stage.label(role)
        mesh = bare_mesh(name, arrays) if isinstance(arrays, PixelMesh) else new_mesh(name, arrays)
        mesh[MATERIALS] = materials
        mesh.materials.append(materials["albedo"])
        item = stage.put(role, mesh)
        item.hide_render = role != "face"
        if isinstance(arrays, PixelMesh):
            add_quads(item, arrays)
    for view, material in materials.items():  # the earlier face has now given up these names
        for block in (material, *images_of(material)):
            block.name = stage.label(view)
