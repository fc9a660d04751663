"""Wrinkle maps, weighted at each vertex by the head's keys.

A hidden mesh does the sum: each of its keys moves a vertex by that key's gains, x for the first
layer, y for the second, and z for the creases. Those start from the photo's expression.
"""

from typing import Any

import bpy
import numpy as np

from ...core.head.baked_head import BakedHead
from ...core.head.skin.wrinkles import MOST
from ..blender.meshes import add_shape_keys, point_cloud
from ..blender.nodes import Nodes, geometry_modifier, sampled
from ..stage.companions import CONTROLLED, add_companion, companions, drive, key_value
from .shading import Images, bumped

WEIGHTS = {"wrinkles 1": "cps_wrinkles_1", "wrinkles 2": "cps_wrinkles_2"}  # by their images
CREASES = {"creases": "cps_creases"}


def add_wrinkle_weights(item: bpy.types.Object, head: BakedHead) -> None:
    """As the attributes of `WEIGHTS`, or as vertex groups if the head has some of those names."""
    start = (0, 0, -1) * sum(head.expression[key] * own for key, own in head.wrinkle_gains.items())
    sums = add_companion(item, "wrinkle weights", point_cloud(np.asarray(start)), shown=False)
    gains = {name: start + own for name, own in head.wrinkle_gains.items()}
    controlled = companions(item).get(CONTROLLED)
    for key in add_shape_keys(sums, gains):
        sources = {"own": key_value(item, key.name)}
        if controlled:
            sources["more"] = key_value(controlled, key.name)
        drive(key, "value", " + ".join(sources), **sources)

    def stored(nodes: Nodes, own: Any) -> Any:
        total = sampled(
            nodes, sums, nodes("GeometryNodeInputPosition"), nodes("GeometryNodeInputIndex")
        )
        total = nodes.vector("MAXIMUM", nodes.vector("MINIMUM", total, (MOST,) * 3), (0, 0, 0))
        weights = nodes("SeparateXYZ", {0: total}).outputs
        for name, weight in zip((WEIGHTS | CREASES).values(), weights, strict=True):
            own = nodes("GeometryNodeStoreNamedAttribute", {0: own, "Name": name, "Value": weight})
        return own

    geometry_modifier(item, "Wrinkle Weights", stored)


def bumped_by_wrinkles(nodes: Nodes, normal: Any, images: Images, strength: Any) -> Any:
    """For a head that is not displaced."""
    height: Any = 0.0
    for image, name in WEIGHTS.items():
        weight = nodes("Attribute", attribute_name=name).outputs["Fac"]
        height = nodes.math("MULTIPLY_ADD", nodes.image(images[image]), weight, height)
    return bumped(nodes, normal, height, 1.0, strength)
