"""The head's materials. They work in Cycles and in EEVEE."""

from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Array
from ..blender.compat import node_of, node_tree
from ..blender.materials import ROUGHNESS
from ..blender.nodes import BYPASS, Nodes
from ..stage.stage import ROLE

SPECULAR = 0.35  # an index of refraction of 1.4
# By the skin's green albedo, from dark to light: how much light scatters in it, and how far.
TONES, SCATTERED, SCATTER_METRES = (0.04, 0.35), (0.3, 0.6), (0.0011, 0.0024)
PORES_PER_METRE, PORE_DEPTH = 1500.0, 0.00004
PORELESS = (0.36, 0.46)  # roughness: lips and wet skin are smoother, and have none
COARSE = "cps_coarse"  # an attribute that is 1 while a head has too few vertices to be displaced
IRIS_ATTRIBUTE, CORNEA_IOR = "cps_iris", 1.376
CORNEA_CURVE = 0.72  # the sine of its slope, at one radius of the iris
CHAMBER = 0.5  # from the cornea's top down to the pupil, in radii of the iris
IRIS_DISH = 0.35  # the cornea gathers light on the iris's far side, as if that were hollow
LID_SHADOW = 0.005  # metres

Images = dict[str, bpy.types.Image]


def new_material(name: str, **values: Any) -> tuple[bpy.types.Material, Nodes, Any]:
    """With its nodes, and its Principled BSDF. Underscores in the inputs' names are spaces."""
    material = bpy.data.materials.new(name)
    material[ROLE], nodes = "head", Nodes(node_tree(material))
    shader = node_of(nodes.tree, "BSDF_PRINCIPLED")
    nodes.feed(shader, {key.replace("_", " "): value for key, value in values.items()})
    return material, nodes, shader


def skin_material(name: str, images: Images, displaced: bool, tone: Array) -> bpy.types.Material:
    """A `displaced` head gets the fine normal map alone, unless it is `COARSE`."""
    material, nodes, shader = new_material(
        name,
        Roughness=ROUGHNESS,
        Specular_IOR_Level=SPECULAR,
        Subsurface_Weight=np.interp(tone[1], TONES, SCATTERED),
        Subsurface_Scale=np.interp(tone[1], TONES, SCATTER_METRES),
        Subsurface_Radius=(1, 0.45, 0.3),
    )
    shader.subsurface_method = "BURLEY"  # a random walk would leak into the mouth and the sockets
    colour = albedo = nodes.image(images["albedo"])
    if "under hair" in images:
        bare = nodes.image(images["under hair"])
        colour = nodes.mix(bare.outputs["Alpha"], colour, bare)
    slopes = nodes.image(images["normal"])
    if displaced:
        coarse = nodes("Attribute", attribute_name=COARSE).outputs["Fac"]
        slopes = nodes.mix(coarse, nodes.image(images["fine normal"]), slopes)
    relief = nodes("NormalMap", {"Color": slopes})
    if "roughness" in images:
        roughness, specular = (nodes.image(images[own]) for own in ("roughness", "specular"))
        nodes.feed(shader, {"Roughness": roughness, "Specular IOR Level": specular})
        relief = _with_pores(nodes, relief, roughness)
    nodes.feed(shader, {"Base Color": colour, "Normal": relief})
    nodes.arrange()
    nodes.tree.nodes.active = albedo  # the one that solid view shows
    return material


def bumped(nodes: Nodes, normal: Any, height: Any, metres: float, strength: Any = 1.0) -> Any:
    node = nodes(
        "Bump", {"Normal": normal, "Height": height, "Distance": metres, "Strength": strength}
    )
    node[BYPASS] = list(node.inputs).index(node.inputs["Normal"])
    return node


def _with_pores(nodes: Nodes, normal: Any, roughness: Any) -> Any:
    """Finer than the maps, and alike all over, so that the measured face has no edge."""
    rest = nodes("TexCoord").outputs["Generated"]
    cells = nodes("TexVoronoi", {"Vector": rest, "Scale": PORES_PER_METRE * 0.23})
    pits = nodes.ramp(cells.outputs["Distance"], (0.1, 0.65), (0, 1))
    return bumped(nodes, normal, pits, PORE_DEPTH, nodes.ramp(roughness, PORELESS, (0, 1)))


def wet_material(name: str, images: Images) -> bpy.types.Material:
    material, nodes, shader = new_material(name, Roughness=0.15, Specular_IOR_Level=SPECULAR)
    nodes.tree.nodes.active = albedo = nodes.image(images["albedo"])
    nodes.feed(shader, {"Base Color": albedo})
    nodes.arrange()
    return material


def eye_material(name: str, images: Images, uv_per_iris: Array) -> bpy.types.Material:
    """Each ray is refracted at the cornea, and followed down to the iris:

        p' = p + depth(p) r_xy / -r_z,    r = refract(ray, normal, 1 / 1.376)

    A cornea of glass would need caustics to light the iris. This needs none.
    """
    material, nodes, shader = new_material(
        name,
        Roughness=0.6,
        Specular_IOR_Level=0,
        Coat_Weight=1,
        Coat_Roughness=0.04,
        Coat_IOR=CORNEA_IOR,
    )
    math, vector, surface = nodes.math, nodes.vector, nodes("NewGeometry").outputs

    def times(way: Any, factor: Any) -> Any:
        return nodes("VectorMath", {0: way, "Scale": factor}, operation="SCALE")

    place = nodes("Attribute", attribute_name=IRIS_ATTRIBUTE).outputs["Vector"]
    squared = math("MINIMUM", vector("DOT_PRODUCT", place, place), 1)
    # The eye's own axes, however keys and bones have turned it: its gaze is known in tangent space.
    cosine = math("SQRT", math("MULTIPLY_ADD", squared, -(CORNEA_CURVE**2), 1))
    local = vector("ADD", times(place, -CORNEA_CURVE), nodes("CombineXYZ", {2: cosine}))
    gaze = nodes("NormalMap", {"Color": vector("MULTIPLY_ADD", local, (0.5,) * 3, (0.5,) * 3)})
    up = vector(
        "NORMALIZE", vector("CROSS_PRODUCT", gaze, nodes("Tangent", direction_type="UV_MAP"))
    )
    axes = vector("CROSS_PRODUCT", up, gaze), up, gaze
    bending = {0: times(surface["Incoming"], -1), 1: surface["Normal"], "Scale": 1 / CORNEA_IOR}
    ray = nodes("VectorMath", bending, operation="REFRACT")
    x, y, z = (vector("DOT_PRODUCT", ray, axis) for axis in axes)
    run = math("DIVIDE", nodes.ramp(squared, (0, 1), (-CHAMBER, 0)), math("MINIMUM", z, -0.3))
    shift = times(nodes("CombineXYZ", {0: x, 1: y}), run)
    uv = vector("MULTIPLY_ADD", shift, (*uv_per_iris, 0), nodes("TexCoord").outputs["UV"])
    nodes.tree.nodes.active = albedo = nodes.image(images["albedo"], uv)

    dish = vector("ADD", gaze, times(vector("SUBTRACT", gaze, surface["Normal"]), IRIS_DISH))
    shares = {0: nodes.ramp(squared, (0.7, 1), (0, 1)), 4: dish, 5: surface["Normal"]}
    normal = vector("NORMALIZE", nodes("Mix", shares, data_type="VECTOR"))
    open_sky = nodes("AmbientOcclusion", {"Distance": LID_SHADOW}, samples=4).outputs["AO"]
    colour = nodes.mix(1, albedo, nodes.ramp(open_sky, (0.3, 0.95), (0.45, 1)), "MULTIPLY")
    nodes.feed(shader, {"Base Color": colour, "Normal": normal})
    nodes.arrange()
    return material


def tear_material(name: str) -> bpy.types.Material:
    """Nothing but its reflection."""
    material, nodes, shader = new_material(name)
    nodes.tree.nodes.remove(shader)
    share = nodes.math("MINIMUM", nodes("Fresnel", {"IOR": 1.4}), 0.15)
    front = nodes.math("SUBTRACT", 1, nodes("NewGeometry").outputs["Backfacing"])
    mirror = nodes("BsdfAnisotropic", {"Roughness": 0.12})
    water = nodes(
        "MixShader",
        {0: nodes.math("MULTIPLY", share, front), 1: nodes("BsdfTransparent"), 2: mirror},
    )
    nodes.feed(node_of(nodes.tree, "OUTPUT_MATERIAL"), {"Surface": water})
    material.surface_render_method, material.diffuse_color = "BLENDED", (0.6, 0.35, 0.3, 0.2)
    nodes.arrange()
    return material


def hair_material(name: str, colour: Array) -> bpy.types.Material:
    """Each hair has its own shade of it."""
    material, nodes, shader = new_material(name, Roughness=0.45, Specular_IOR_Level=0.12)
    shade = nodes.ramp(nodes("HairInfo").outputs["Random"], (0, 1), (0.6, 1.5))
    material.diffuse_color = (*colour, 1)
    nodes.feed(shader, {"Base Color": nodes.mix(1, (*colour, 1), shade, "MULTIPLY")})
    nodes.arrange()
    return material
