"""A face that is stored as its vertices alone. A modifier joins them when it is first shown.

Quads, edges and UVs are six sevenths of a dense mesh's bytes, and all follow from its mask.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import bpy

from ..blender.colour import tag_as_data
from ..blender.materials import packed_image
from ..blender.meshes import point_cloud
from ..blender.nodes import Nodes, attribute, geometry_modifier
from ..stage.stage import HELD

if TYPE_CHECKING:  # enabling the add-on loads no OpenCV
    from ...core.results.display import PixelMesh

MODIFIER = "Quads"


def bare_mesh(name: str, arrays: "PixelMesh") -> bpy.types.Mesh:
    mesh = point_cloud(arrays.vertices)
    mesh.name = name
    if arrays.parts is not None:
        mesh.attributes.new("part", "INT", "POINT").data.foreach_set("value", arrays.parts)
    return mesh


def add_quads(item: bpy.types.Object, arrays: "PixelMesh") -> None:
    """A grid has a vertex for each pixel. Those in the mask stay, and have the order of our own."""
    mask = packed_image(f"{item.name} mask", arrays.mask)
    tag_as_data(mask)
    item.data[HELD], (height, width) = {"mask": mask}, arrays.shape

    def joined(nodes: Nodes, own: Any) -> Any:
        def stored(mesh: Any, name: str, value: Any, kind: str, domain: str) -> Any:
            inputs = {0: mesh, "Name": name, "Value": value}
            return nodes("GeometryNodeStoreNamedAttribute", inputs, data_type=kind, domain=domain)

        def ours(value: Any, kind: str) -> Any:
            inputs = {"Geometry": own, "Value": value, "Index": nodes("GeometryNodeInputIndex")}
            return nodes("GeometryNodeSampleIndex", inputs, data_type=kind)

        # A grid counts along y first. So x runs down the picture, and y to its right.
        sizes = (height - 1) / height, (width - 1) / width, height, width
        mesh = nodes("GeometryNodeMeshGrid", dict(enumerate(sizes)))
        position = nodes("GeometryNodeInputPosition")
        x, y, _ = nodes("SeparateXYZ", {0: position}).outputs
        uv = nodes("CombineXYZ", {0: nodes.math("ADD", 0.5, y), 1: nodes.math("SUBTRACT", 0.5, x)})
        inside = nodes("GeometryNodeImageTexture", {0: mask, 1: uv}, interpolation="Closest")
        outside = nodes.math("LESS_THAN", inside, 0.5)
        mesh = nodes("GeometryNodeDeleteGeometry", {0: mesh, 1: outside})
        mesh = stored(mesh, "UVMap", uv, "FLOAT2", "CORNER")
        if arrays.parts is not None:
            part = ours(attribute(nodes, "part", "INT"), "INT")
            mesh = stored(mesh, "part", part, "INT", "POINT")
        places = ours(position, "FLOAT_VECTOR")
        mesh = nodes("GeometryNodeSetPosition", {0: mesh, "Position": places})
        mesh = nodes("GeometryNodeSetShadeSmooth", {0: mesh})
        return nodes("GeometryNodeSetMaterial", {0: mesh, "Material": item.data.materials[0]})

    geometry_modifier(item, MODIFIER, joined)


@contextmanager
def with_quads(item: Any) -> Iterator[bpy.types.Mesh]:
    """Its mesh, with that modifier applied if it has it, and no other."""
    if not (quads := item.modifiers.get(MODIFIER)):
        yield item.data
        return
    copy = bpy.data.objects.new(item.name, item.data)
    made: list[Any] = [copy]
    try:
        copy.modifiers.new(MODIFIER, "NODES").node_group = quads.node_group
        bpy.context.scene.collection.objects.link(copy)
        joined = copy.evaluated_get(bpy.context.evaluated_depsgraph_get())
        made.append(mesh := bpy.data.meshes.new_from_object(joined))
        mesh.uv_layers.active_index = 0  # the newest Blenders leave none, and then export none
        bpy.context.scene.collection.objects.unlink(copy)
        yield mesh
    finally:
        bpy.data.batch_remove(made)
