"""Adding a point cache of offsets to a mesh, on top of its shape keys.

A Mesh Cache's own way of doing that is off by millimetres where thin faces stretch, as on lips. So
the keyed shape is put aside, the cache overwrites it, and the two are added.
"""

from typing import Any

import bpy

from .nodes import Nodes, attribute, geometry_modifier

MODIFIERS = KEEPING, CACHE, ADDING = "Keyed Shape", "Skin Cache", "Skin Motion"
_KEPT = "cps_face_keyed"


def add_offsets(item: bpy.types.Object, filepath: str) -> None:
    """The cache can be switched off by itself, because the vertices reach it at zero."""
    geometry_modifier(item, KEEPING, _put_aside)
    cache = item.modifiers.new(CACHE, "MESH_CACHE")
    cache.cache_format, cache.frame_start, cache.filepath = "PC2", 1, filepath
    geometry_modifier(item, ADDING, _added)


def _put_aside(nodes: Nodes, own: Any) -> Any:
    inputs = {0: own, "Name": _KEPT, "Value": nodes("GeometryNodeInputPosition")}
    kept = nodes("GeometryNodeStoreNamedAttribute", inputs, data_type="FLOAT_VECTOR")
    return nodes("GeometryNodeSetPosition", {0: kept, "Position": nodes("FunctionNodeInputVector")})


def _added(nodes: Nodes, own: Any) -> Any:
    return nodes(
        "GeometryNodeSetPosition", {0: own, "Offset": attribute(nodes, _KEPT, "FLOAT_VECTOR")}
    )
