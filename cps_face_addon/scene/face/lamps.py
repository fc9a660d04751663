"""Point lamps that obey the paper's image equation in Cycles."""

import math

import bpy
from mathutils import Vector

from ..blender.compat import node_of, node_tree
from ..blender.nodes import Nodes

WATTS_PER_GAIN = 4 * math.pi**2  # Cycles shows albedo x watts x cosine / (4 pi² distance²)


def new_lamp(name: str, colour: tuple[float, ...], gain: float, beam: float) -> bpy.types.Light:
    """`beam` is the paper's mu, about the lamp's -z axis. Only Cycles draws it."""
    lamp = bpy.data.lights.new(name, "POINT")
    lamp.color, lamp.energy, lamp.shadow_soft_size = colour, WATTS_PER_GAIN * gain, 0.0
    if beam > 0:
        nodes = Nodes(node_tree(lamp))
        ray = nodes("TexCoord").outputs["Normal"]  # in the lamp's frame
        power = nodes.math("POWER", nodes.vector("DOT_PRODUCT", ray, (0, 0, -1)), beam)
        nodes.feed(node_of(nodes.tree, "EMISSION"), {"Strength": power})
        nodes.arrange()
    return lamp


def place_lamp(lamp: bpy.types.Object, position: Vector, target: Vector) -> None:
    lamp.location = position
    lamp.rotation_euler = (target - position).to_track_quat("-Z", "Y").to_euler()
