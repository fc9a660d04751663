"""Hair as Curves objects, and the wet line along the lids. Both follow the head's vertices."""

from typing import Any

import bpy

from ...core.base.arrays import Array
from ...core.head.baked_head import BakedHead, Haired
from ..blender.colour import in_scene
from ..blender.meshes import new_mesh
from ..blender.nodes import Nodes, attribute, geometry_modifier, sampled
from ..blender.tags import FOLLOWED, HAIR_SURFACE
from ..stage.companions import add_companion
from .shading import hair_material, tear_material

TEAR_RADIUS = 0.0004


def add_hair(item: bpy.types.Object, head: Haired) -> None:
    surface = add_companion(item, HAIR_SURFACE, new_mesh("", head.hair_surface.mesh), shown=False)
    surface.add_rest_position_attribute = True
    _follow(surface, item, head.hair_surface.followed)
    for name, strands in head.hair.items():
        curves = new_curves(strands.points, strands.radii, strands.uvs, surface)
        hair = add_companion(item, name, curves)
        curves.materials.append(hair_material(hair.name, in_scene(strands.colour)))
        geometry_modifier(
            hair,
            "Surface Deform",
            lambda nodes, own: nodes("GeometryNodeDeformCurvesOnSurface", {0: own}),
        )


def new_curves(points: Array, radii: Array, uvs: Array, surface: bpy.types.Object) -> Any:
    """Rooted at these UVs of the surface."""
    curves = bpy.data.hair_curves.new("")
    curves.add_curves([points.shape[1]] * len(points))
    curves.attributes["position"].data.foreach_set("vector", points.astype("f4").ravel())
    sizes = curves.attributes.get("radius") or curves.attributes.new("radius", "FLOAT", "POINT")
    sizes.data.foreach_set("value", radii.astype("f4").ravel())
    roots = curves.attributes.new("surface_uv_coordinate", "FLOAT2", "CURVE")
    roots.data.foreach_set("vector", uvs.astype("f4").ravel())
    curves.surface, curves.surface_uv_map = surface, "UVMap"
    return curves


def add_wet_lines(item: bpy.types.Object, head: BakedHead) -> None:
    """A thread of water, half sunk into the corner between each eye and its lids."""
    mesh, count = bpy.data.meshes.new(""), head.lid_margins.shape[1]
    edges = [(start + i, start + (i + 1) % count) for start in (0, count) for i in range(count)]
    mesh.from_pydata(head.mesh.vertices[head.lid_margins.ravel()].tolist(), edges, [])
    lines = add_companion(item, "wet lines", mesh)
    mesh.materials.append(water := tear_material(lines.name))
    lines.visible_shadow = lines.visible_diffuse = False
    _follow(lines, item, head.lid_margins.ravel())

    def thread(nodes: Nodes, own: Any) -> Any:
        curve = nodes("GeometryNodeMeshToCurve", {0: own})
        curve = nodes("GeometryNodeCurveSplineType", {0: curve}, spline_type="CATMULL_ROM")
        curve = nodes("GeometryNodeSetSplineResolution", {0: curve, "Resolution": 3})
        ring = nodes("GeometryNodeCurvePrimitiveCircle", {"Resolution": 8, "Radius": TEAR_RADIUS})
        tube = nodes("GeometryNodeCurveToMesh", {0: curve, 1: ring})
        return nodes("GeometryNodeSetMaterial", {0: tube, "Material": water})

    geometry_modifier(lines, "Thread", thread)


def _follow(item: Any, head: bpy.types.Object, vertices: Array) -> None:
    """Subdivision keeps the numbers of the vertices that it starts from."""
    item.data.attributes.new(FOLLOWED, "INT", "POINT").data.foreach_set(
        "value", vertices.astype("i4")
    )

    def moved(nodes: Nodes, own: Any) -> Any:
        there = sampled(
            nodes, head, nodes("GeometryNodeInputPosition"), attribute(nodes, FOLLOWED, "INT")
        )
        return nodes("GeometryNodeSetPosition", {0: own, "Position": there})

    geometry_modifier(item, "Follow Head", moved)
