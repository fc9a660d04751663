"""Point lamps that obey the paper's image equation in Cycles."""

import math

import bpy
from mathutils import Vector

from ..blender.compat import node_of, node_tree

WATTS_PER_GAIN = 4 * math.pi**2  # Cycles shows albedo x watts x cosine / (4 pi² distance²)


def new_lamp(name: str, colour: tuple[float, ...], gain: float, beam: float) -> bpy.types.Light:
    """`beam` is the paper's mu, about the lamp's -z axis. Only Cycles draws it."""
    lamp = bpy.data.lights.new(name, "POINT")
    lamp.color, lamp.energy, lamp.shadow_soft_size = colour, WATTS_PER_GAIN * gain, 0.0
    if beam > 0:
        tree = node_tree(lamp)
        kinds = ("TexCoord", "VectorMath", "Math")
        ray, cosine, power = nodes = [tree.nodes.new(f"ShaderNode{kind}") for kind in kinds]
        for index, node in enumerate(nodes):
            node.location = (200 * index - 650, 300)
        cosine.operation, cosine.inputs[1].default_value = "DOT_PRODUCT", (0, 0, -1)
        power.operation, power.inputs[1].default_value = "POWER", beam
        tree.links.new(ray.outputs["Normal"], cosine.inputs[0])  # the ray, in the lamp's frame
        tree.links.new(cosine.outputs["Value"], power.inputs[0])
        tree.links.new(power.outputs[0], node_of(tree, "EMISSION").inputs["Strength"])
    return lamp


def place_lamp(lamp: bpy.types.Object, position: Vector, target: Vector) -> None:
    lamp.location = position
    lamp.rotation_euler = (target - position).to_track_quat("-Z", "Y").to_euler()
