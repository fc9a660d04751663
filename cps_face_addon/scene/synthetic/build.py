"""Building a test scene: a scene of its own, with a head, a camera and three lamps."""

from dataclasses import asdict
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.base.arrays import Array, length
from ...core.base.errors import InputError
from ...core.face.model.face_model import builtin_model
from ...core.face.model.skin import skin_of_tone
from ...core.geometry.camera import SENSOR_MM
from ...core.lab.synthetic import layout
from ...core.lab.synthetic.head_arrays import HeadArrays, reshaping
from ...core.lab.synthetic.screens import Screen
from ...core.lab.synthetic.spec import SceneSpec
from ..blender.colour import in_scene
from ..blender.compat import node_of, node_tree
from ..blender.meshes import add_shape_keys, new_mesh, numbers
from ..face.lamps import new_lamp, place_lamp
from ..stage.stage import LAMPS, Stage
from ..stage.viewport import dark_scene, render_from
from . import SPEC
from .surroundings import dress, furnish

LAMP_RADIUS = 0.015  # metres, with realistic skin
SAMPLES = {"matte": 3, "realistic": 16}  # for each lamp
WET = {"Roughness": 0.14, "Specular IOR Level": 0.3}
WET_INDEX = 1  # that material's pass index
BLINK = "Blink"  # the shape key


def build_scene(
    spec: SceneSpec, head: HeadArrays | tuple[bpy.types.Mesh, Array]
) -> bpy.types.Scene:
    """`head` may also be a mesh to take over, with the matrix from `locating.locate_face`."""
    if spec.blink and not isinstance(head, HeadArrays):
        raise InputError("Only the random head can blink. Leave out the mesh, or the blink.")
    scene = dark_scene(f"Test Scene {spec.seed}")
    scene[SPEC] = asdict(spec)
    stage, centre, view = (
        Stage.create(scene, scene.name),
        layout.face_centre(spec),
        layout.camera(spec),
    )
    stage.centre_on(centre.tolist())
    mesh = (
        _own_mesh(stage, head, spec) if isinstance(head, HeadArrays) else _users_mesh(*head, spec)
    )
    _pose(item := stage.put("head", mesh), spec)
    if isinstance(head, HeadArrays):
        dress(stage, item, head.expressive, np.median(head.albedo[::50], 0), spec)
    else:
        dress(stage, item, numbers(mesh.vertices, "co", 3), skin_of_tone(0.7), spec)
    furnish(stage, scene.world, spec)

    camera = bpy.data.cameras.new(stage.label("camera"))
    camera.lens, camera.clip_start, camera.display_size = view.focal_mm, 0.01, 0.1
    size = np.array([view.width, view.height]) / max(view.width, view.height)
    camera.sensor_width, camera.sensor_height = SENSOR_MM * size
    if spec.orthographic:
        camera.type, camera.ortho_scale = "ORTHO", layout.FRAME_HEIGHT / size[1]
    stage.put("camera", camera)
    render_from(stage, scene, view.width, view.height)

    colours, realistic = (
        in_scene(layout.crosstalk_matrix(spec.lamp_crosstalk).T),
        spec.skin == "realistic",
    )
    for role, colour, position in zip(LAMPS, colours, layout.lamp_positions(spec), strict=True):
        if spec.screen != "none":
            _put_patch(stage, role, tuple(colour), position, spec)
            continue
        lamp = new_lamp(
            stage.label(role), tuple(colour), float(length(position - centre)) ** 2, spec.anisotropy
        )
        lamp.shadow_soft_size = LAMP_RADIUS * realistic
        place_lamp(stage.put(role, lamp), Vector(position), Vector(centre))
    cycles, soft = (
        scene.cycles,
        spec.room_light or spec.screen != "none" or spec.hairstyle != "none",
    )
    cycles.samples, cycles.use_denoising, cycles.use_adaptive_sampling = (
        SAMPLES["realistic" if soft or spec.glossy_eyes else spec.skin],
        False,
        False,
    )
    cycles.max_bounces, cycles.filter_width, cycles.sample_clamp_indirect = 2 * realistic, 1.0, 0
    scene.frame_start, scene.frame_end = 1, spec.frames
    return scene


def copy_of(
    item: bpy.types.Object, graph: bpy.types.Depsgraph
) -> tuple[bpy.types.Mesh, Array, Array]:
    """A user's mesh as its modifiers leave it, with its materials, vertices and triangles."""
    mesh = bpy.data.meshes.new_from_object(
        item.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph
    )
    mesh.transform(item.matrix_world)
    if item.matrix_world.is_negative:
        mesh.flip_normals()
    return mesh, numbers(mesh.vertices, "co", 3), numbers(mesh.loop_triangles, "vertices", 3, "i4")


def _put_patch(stage: Stage, role: str, colour: tuple, position: Array, spec: SceneSpec) -> None:
    """As bright at the face's centre as a lamp is. `anisotropy` dims it with the angle, as an LCD's
    layers do.
    """
    screen, offset = Screen.of(spec), position - layout.face_centre(spec)
    cosine = float(offset @ screen.rotation[:, 2] / length(offset))
    lamp = bpy.data.lights.new(stage.label(role), "AREA")
    lamp.color, lamp.shape, (lamp.size, lamp.size_y) = colour, "RECTANGLE", screen.size
    lamp.energy = np.pi**2 * float(offset @ offset) / cosine ** (1 + spec.anisotropy)
    if spec.anisotropy:
        tree = node_tree(lamp)
        kinds = ("NewGeometry", "VectorMath", "Math", "Math")
        ray, facing, size, power = (tree.nodes.new(f"ShaderNode{kind}") for kind in kinds)
        facing.operation, size.operation, power.operation = "DOT_PRODUCT", "ABSOLUTE", "POWER"
        power.inputs[1].default_value = spec.anisotropy
        for source, target in (
            (ray.outputs["Incoming"], facing.inputs[0]),
            (ray.outputs["Normal"], facing.inputs[1]),
            (facing.outputs["Value"], size.inputs[0]),
            (size.outputs[0], power.inputs[0]),
            (power.outputs[0], node_of(tree, "EMISSION").inputs["Strength"]),
        ):
            tree.links.new(source, target)
    item = stage.put(role, lamp)
    item.location, item.rotation_euler = position, Matrix(screen.rotation.tolist()).to_euler()


def _users_mesh(mesh: bpy.types.Mesh, to_model: Array, spec: SceneSpec) -> bpy.types.Mesh:
    centre = Vector(builtin_model().landmarks.mean.mean(0))
    mesh.transform(Matrix.Translation(-centre) @ Matrix(to_model.tolist()))
    if spec.reshape:
        vertices = numbers(mesh.vertices, "co", 3)
        mesh.vertices.foreach_set("co", (vertices + reshaping(vertices, spec)).astype("f4").ravel())
    mesh.shade_smooth()
    return mesh


def _own_mesh(stage: Stage, head: HeadArrays, spec: SceneSpec) -> bpy.types.Mesh:
    mesh = new_mesh(stage.label("head"), head.mesh)
    colours = mesh.color_attributes.new("Albedo", "FLOAT_COLOR", "POINT")
    colours.data.foreach_set(
        "color", np.pad(in_scene(head.albedo), ((0, 0), (0, 1)), constant_values=1).ravel()
    )
    mesh.color_attributes.active_color_index = 0
    mesh.materials.append(_painted(stage.label("skin"), _skin(spec.skin == "realistic")))
    if np.any(head.wet):
        mesh.materials.append(_painted(stage.label("wet"), WET))
        mesh.materials[-1].pass_index = WET_INDEX
        wet = np.asarray(head.wet)[head.mesh.polygons[:, 0]]
        mesh.polygons.foreach_set("material_index", wet.astype("i4"))
    item = stage.put("head", mesh)
    (key,) = add_shape_keys(item, {spec.expression.title(): head.expressive})
    if spec.blink and head.blinking is not None:
        shut = (head.mesh.vertices + head.blinking).astype("f4")
        item.shape_key_add(name=BLINK, from_mix=False).points.foreach_set("co", shut.ravel())
        mesh.shape_keys.key_blocks[BLINK].value = 0
    for frame, share in _keys(spec):
        key.value = share
        if spec.frames > 1:
            key.keyframe_insert("value", frame=frame)
    return mesh


def _pose(head: bpy.types.Object, spec: SceneSpec) -> None:
    head.location = layout.face_centre(spec)
    for frame, share in _keys(spec):
        head.rotation_euler = Matrix(layout.head_rotation(spec, share).tolist()).to_euler()
        if spec.frames > 1:
            head.keyframe_insert("rotation_euler", frame=frame)


def _keys(spec: SceneSpec) -> tuple[tuple[int, float], ...]:
    return (1, 0.0), (spec.frames, 1.0)


def _skin(realistic: bool) -> dict[str, Any]:
    return {
        "Roughness": 0.48,
        "Specular IOR Level": 0.35 * realistic,
        "Subsurface Weight": 0.7 * realistic,
        "Subsurface Scale": 0.002,
        "Subsurface Radius": (1, 0.45, 0.3),
    }


def _painted(name: str, values: dict[str, Any]) -> bpy.types.Material:
    material = bpy.data.materials.new(name)
    tree = node_tree(material)
    shader, colour = node_of(tree, "BSDF_PRINCIPLED"), tree.nodes.new("ShaderNodeVertexColor")
    colour.layer_name, colour.location = "Albedo", (-250, 300)
    tree.links.new(colour.outputs["Color"], shader.inputs["Base Color"])
    shader.subsurface_method = "BURLEY"
    for socket, value in values.items():
        shader.inputs[socket].default_value = value
    return material
