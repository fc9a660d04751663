"""Adding a point cache of offsets to a mesh, on top of its shape keys.

A Mesh Cache's own way of doing that is off by millimetres where thin faces stretch, as on lips. So
the keyed shape is put aside, the cache overwrites it, and the two are added.
"""

import bpy

from .stage import ROLE

MODIFIERS = KEEPING, CACHE, ADDING = "Keyed Shape", "Skin Cache", "Skin Motion"
_KEPT = "cps_face_keyed"


def add_offsets(item: bpy.types.Object, filepath: str) -> None:
    item.modifiers.new(KEEPING, "NODES").node_group = _group("keep")
    cache = item.modifiers.new(CACHE, "MESH_CACHE")
    cache.cache_format, cache.frame_start, cache.filepath = "PC2", 1, filepath
    item.modifiers.new(ADDING, "NODES").node_group = _group("add")


def _group(role: str) -> bpy.types.GeometryNodeTree:
    if made := next((group for group in bpy.data.node_groups if group.get(ROLE) == role), None):
        return made
    group = bpy.data.node_groups.new(f"CPS Face {role} shape", "GeometryNodeTree")
    group[ROLE] = role
    for way in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    kinds = (
        ("InputPosition", "StoreNamedAttribute")
        if role == "keep"
        else ("InputNamedAttribute", "SetPosition")
    )
    start, end = group.nodes.new("NodeGroupInput"), group.nodes.new("NodeGroupOutput")
    value, change = (group.nodes.new(f"GeometryNode{kind}") for kind in kinds)
    start.location, value.location, end.location = (-250, 0), (-250, -150), (250, 0)
    named = change if role == "keep" else value
    named.data_type, named.inputs["Name"].default_value = "FLOAT_VECTOR", _KEPT
    group.links.new(start.outputs[0], change.inputs["Geometry"])
    group.links.new(value.outputs[0], change.inputs["Value" if role == "keep" else "Offset"])
    group.links.new(change.outputs[0], end.inputs[0])
    return group
