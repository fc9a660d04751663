"""Corrective shapes. They are a hidden companion's keys, so that the head has ARKit's alone."""

from typing import Any

import bpy

from ...core.head.baked_head import BakedHead
from ..blender.meshes import add_shape_keys, point_cloud
from ..blender.nodes import Nodes, attribute, geometry_modifier, sampled
from ..stage.companions import CONTROLLED, CORRECTIVES, add_companion, companions, drive, key_value


def add_correctives(item: bpy.types.Object, head: BakedHead) -> None:
    """Each is driven by two keys, with what the controls add to them."""
    rest, controlled = head.mesh.vertices, companions(item)[CONTROLLED]
    holder = add_companion(item, CORRECTIVES, point_cloud(rest), shown=False)
    holder.add_rest_position_attribute = True
    shapes = {" + ".join(own.keys): rest + own.offsets for own in head.correctives}
    for key, corrective in zip(add_shape_keys(holder, shapes), head.correctives, strict=True):
        sources = {}
        for letter, name in zip("ab", corrective.keys, strict=True):
            sources[f"{letter}0"] = key_value(item, name)
            sources[f"{letter}1"] = key_value(controlled, name.replace("eyeLook", "lids"))
        drive(key, "value", corrective.weight.format(a="(a0 + a1)", b="(b0 + b1)"), **sources)

    def added(nodes: Nodes, own: Any) -> Any:
        before = attribute(nodes, "rest_position", "FLOAT_VECTOR")
        motion = nodes.vector("SUBTRACT", nodes("GeometryNodeInputPosition"), before)
        offset = sampled(nodes, holder, motion, nodes("GeometryNodeInputIndex"))
        return nodes("GeometryNodeSetPosition", {0: own, "Offset": offset})

    geometry_modifier(item, "Correctives", added)
