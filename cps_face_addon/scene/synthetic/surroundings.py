"""What a test scene has beside its head and lamps: hair, glasses, clothes, a wall and room light.

Each object's pass index is its `Region`, from which the truth's masks are made.
"""

from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from ...core.base.arrays import Array, unit
from ...core.face.matte import Region
from ...core.lab.synthetic import layout, props
from ...core.lab.synthetic.groom import STYLES, groom, hair_albedo
from ...core.lab.synthetic.hull import Hull
from ...core.lab.synthetic.spec import SceneSpec
from ...core.results.display import MeshArrays
from ..blender.colour import in_scene
from ..blender.compat import node_of, node_tree
from ..blender.meshes import new_mesh
from ..stage.stage import Stage

UNSEEN = 100  # the pass index of the wall and the lenses, which the truth looks through
STRANDS, STRAND_RADIUS = 16_000, 0.00014  # metres: a sixth of a head's hairs, so thicker ones
LENS_REFLECTANCE = 0.04
DIRECT = 0.75  # the share of the room's light that comes straight from its window or lamp
# Towards each source, its size in metres and its colour. Both are 1.5 m from the face.
SOURCES = {
    "window": ((1, 0.2, 0.5), 1.2, (0.85, 1, 1.15)),
    "ceiling": ((0.1, 1, 0.4), 0.4, (1.25, 1, 0.7)),
}
AWAY = 1.5


def dress(stage: Stage, head: Any, vertices: Array, skin: Array, spec: SceneSpec) -> None:
    """`skin` is the albedo of the body and the hands. All of it follows the head."""
    if (spec.hairstyle, spec.glasses, spec.prop, spec.clothes) == ("none", "none", "none", False):
        return
    hull = Hull.around(vertices)
    # Each has its own numbers, so that it stays as it is when another is switched.
    hair, glasses, clothes, prop = (np.random.default_rng([spec.seed, 10 + n]) for n in range(4))
    pieces = props.prop(prop, vertices, hull, spec.prop)
    pieces += props.glasses(glasses, vertices, spec.glasses) if spec.glasses != "none" else []
    pieces += props.clothes(clothes, hull) if spec.clothes else []
    for region in dict.fromkeys(piece.region for piece in pieces):
        alike = [piece for piece in pieces if piece.region == region]
        name = region.name.lower() if region else "lenses"
        mesh = new_mesh(stage.label(name), MeshArrays.of(*props.joined(alike)))
        albedo = skin if alike[0].albedo is None else alike[0].albedo
        gloss = {Region.FRAMES: 0.5, Region.CLOTH: 0}.get(region or Region.SKIN, 0.3)
        mesh.materials.append(
            _plain(mesh.name, albedo, gloss, spec) if region else _glass(mesh.name)
        )
        _carry(head, stage.put(name, mesh), region or UNSEEN)
    if spec.hairstyle != "none":
        style, albedo = STYLES[spec.hairstyle], hair_albedo(hair)
        strands = groom(hair, hull, style, STRANDS, 56 if style.curl[0] else 14)
        curves = bpy.data.hair_curves.new(stage.label("hair"))
        curves.add_curves([strands.shape[1]] * STRANDS)
        curves.attributes["position"].data.foreach_set("vector", strands.ravel())
        radii = curves.attributes.get("radius") or curves.attributes.new("radius", "FLOAT", "POINT")
        radii.data.foreach_set("value", np.full(strands.size // 3, STRAND_RADIUS, "f4"))
        curves.materials.append(_plain(curves.name, albedo, 0.3, spec))
        _carry(head, stage.put("hair", curves), Region.SCALP_HAIR)


def furnish(stage: Stage, world: bpy.types.World, spec: SceneSpec) -> None:
    random, centre = np.random.default_rng([spec.seed, 14]), layout.face_centre(spec)
    behind, tint = random.uniform(0.35, 1), np.exp(random.normal(0, 0.1, 3))
    if spec.wall:
        corners = (
            np.array([(-3, -3, 0), (3, -3, 0), (3, 3, 0), (-3, 3, 0)]) + centre - (0, 0, behind)
        )
        mesh = new_mesh(stage.label("wall"), MeshArrays.of(corners, np.arange(4)[None]))
        mesh.materials.append(_plain(mesh.name, np.minimum(spec.wall * tint, 1), 0, spec))
        stage.put("wall", mesh).pass_index = UNSEEN
    even = spec.room_light
    if even and spec.room_source in SOURCES:
        usual, size, colour = SOURCES[spec.room_source]
        way = unit(random.normal(usual, 0.15) * (random.choice([-1, 1]), 1, 1))
        lamp = bpy.data.lights.new(stage.label(spec.room_source), "AREA")
        lamp.size, lamp.color = size, in_scene(np.array(colour))
        lamp.energy, even = DIRECT * even * (np.pi * AWAY) ** 2, (1 - DIRECT) * even
        item = stage.put(spec.room_source, lamp)
        item.location, item.rotation_euler = (
            centre + AWAY * way,
            Vector(way).to_track_quat("Z").to_euler(),
        )
    node_of(node_tree(world), "BACKGROUND").inputs["Color"].default_value = (*[even] * 3, 1)


def _carry(head: Any, item: Any, index: int) -> None:
    item.parent, item.pass_index = head, index
    item.matrix_parent_inverse.identity()


def _plain(name: str, albedo: Array, gloss: float, spec: SceneSpec) -> bpy.types.Material:
    material = bpy.data.materials.new(name)
    inputs = node_of(node_tree(material), "BSDF_PRINCIPLED").inputs
    inputs["Base Color"].default_value = material.diffuse_color = (*in_scene(albedo), 1)
    inputs["Specular IOR Level"].default_value = gloss * (spec.skin == "realistic")
    inputs["Roughness"].default_value = 0.4
    return material


def _glass(name: str) -> bpy.types.Material:
    """It mirrors, and does not bend."""
    material = bpy.data.materials.new(name)
    inputs = node_of(node_tree(material), "BSDF_PRINCIPLED").inputs
    for socket, value in {"Metallic": 1, "Roughness": 0.06, "Alpha": LENS_REFLECTANCE}.items():
        inputs[socket].default_value = value
    return material
