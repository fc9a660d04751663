"""Filling Blender meshes from arrays."""

import bpy
import numpy as np

from ..core.display import MeshArrays


def new_mesh(name: str, arrays: MeshArrays) -> bpy.types.Mesh:
    """Smooth-shaded. Writing whole attributes of the right type makes each step one copy."""
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(len(arrays.vertices))
    mesh.edges.add(len(arrays.edges))
    mesh.loops.add(arrays.quads.size)
    mesh.polygons.add(len(arrays.quads))
    mesh.polygons.foreach_set("loop_start", np.arange(0, arrays.quads.size, 4, dtype="i4"))
    mesh.attributes["position"].data.foreach_set("vector", arrays.vertices.ravel())
    topology = {
        ".edge_verts": arrays.edges,
        ".corner_vert": arrays.quads,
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
    mesh.update()
    return mesh
