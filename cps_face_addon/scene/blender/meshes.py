"""Filling Blender meshes from arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

if TYPE_CHECKING:  # enabling the add-on loads no OpenCV
    from ...core.base.arrays import Array
    from ...core.results.display import MeshArrays


def new_mesh(name: str, arrays: MeshArrays) -> bpy.types.Mesh:
    """Smooth-shaded. Writing whole attributes of the right type makes each step one copy."""
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(len(arrays.vertices))
    mesh.edges.add(len(arrays.edges))
    mesh.loops.add(arrays.polygons.size)
    mesh.polygons.add(len(arrays.polygons))
    starts = np.arange(0, arrays.polygons.size, arrays.polygons.shape[1], dtype="i4")
    mesh.polygons.foreach_set("loop_start", starts)
    mesh.attributes["position"].data.foreach_set("vector", arrays.vertices.ravel())
    topology = {
        ".edge_verts": arrays.edges,
        ".corner_vert": arrays.polygons,
        ".corner_edge": arrays.sides,
    }
    for attribute, values in topology.items():
        mesh.attributes[attribute].data.foreach_set("value", values.ravel())
    if arrays.uvs is not None:
        mesh.attributes.new("UVMap", "FLOAT2", "CORNER").data.foreach_set(
            "vector", arrays.uvs.ravel()
        )
        mesh.uv_layers.active_index = 0
        mesh.uv_layers[0].active_render = True
    if arrays.parts is not None:
        mesh.attributes.new("part", "INT", "POINT").data.foreach_set("value", arrays.parts)
    mesh.update()
    return mesh


def add_shape_keys(item: bpy.types.Object, shapes: dict[str, Array]) -> list[bpy.types.ShapeKey]:
    """A basis, and a key at zero for each set of vertices."""
    item.shape_key_add(name="Basis")
    keys = [item.shape_key_add(name=name, from_mix=False) for name in shapes]
    for key, vertices in zip(keys, shapes.values(), strict=True):
        key.points.foreach_set("co", vertices.astype("f4").ravel())  # `data` is much slower
        key.value = 0
    return keys


def point_cloud(vertices: Array) -> bpy.types.Mesh:
    mesh = bpy.data.meshes.new("")
    mesh.vertices.add(len(vertices))
    mesh.attributes["position"].data.foreach_set("vector", np.asarray(vertices, "f4").ravel())
    return mesh


def numbers(items: Any, name: str, width: int = 1, kind: str = "f4") -> Array:
    values = np.empty(len(items) * width, kind)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values
