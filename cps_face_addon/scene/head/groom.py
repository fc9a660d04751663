"""Scalp hair: guides to comb, and Blender's own hair nodes to fill in between them."""

from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.base.arrays import Array, length, unit
from ...core.head.baked_head import Haired
from ...core.head.hair.groom import Groom
from ...core.head.hair.shell import lengths_along
from ..blender.colour import in_scene
from ..blender.compat import node_of
from ..blender.meshes import new_mesh
from ..blender.nodes import Nodes, attribute, geometry_modifier
from ..blender.tags import CURL, GROOM, HAIR_COLOUR, ROLE, SCALP_HAIR
from ..stage.companions import add_companion
from .hair import new_curves
from .shading import new_material

DENSITY = "density"
SHADE = "lock"  # from 0 to 1 by chance, for all the hairs of a lock
ASSETS = "procedural_hair_node_assets.blend"
GROUPS = INTERPOLATE, MAP, CLUMP, CURLS, NOISE, FRIZZ, PROFILE = (
    "Interpolate Hair Curves",
    "Create Guide Index Map",
    "Clump Hair Curves",
    "Curl Hair Curves",
    "Hair Curves Noise",
    "Frizz Hair Curves",
    "Set Hair Curve Profile",
)
ATTACH = "Set Attachment Surface"  # the newest Blenders' way to give those their scalp
# By the usual guide's metres: hairs to the square metre at full density. A head has two million.
CROWD = ((0.005, 0.05, 0.3), (1.9e6, 1.2e6, 0.9e6))
RADIUS = 0.00007  # metres. That is twice a real hair's, for there are fewer.
LOCKS = ((0.005, 0.04, 0.3), (0.002, 0.008, 0.009))  # and the metres between its locks
CLUMPING = ((0.005, 0.04, 0.15), (0.3, 0.85, 0.65))  # and how far their tips close up
FEATHERED = 0.4, 0.025  # the most by which a hair ends early: a share of its guide, and metres
MIXED = 0.07  # metres. Longer hair follows one guide, for the mean of two may cross the face.
# The fibre's share of its albedo, for dark hair and for light. Gloss makes up the rest.
FIBRE, AT_ROOT = ((0.05, 0.35), (0.75, 1.05)), 0.7
# Light that passes few fibres loses its blue alone, which would turn blond olive. So each channel
# is multiplied by this power of a ratio: none, green over red, and green over blue.
UNTINGED = (0, 0.12, 0.15)
IN_VIEWPORT = 0.12  # the share of them
FLYAWAYS = 0.04  # and the share that stray
# Metres in the head's frame: three places on the skull that no key and no neck moves.
ANCHORS = ((0.07, -0.01, 0.09), (-0.07, -0.01, 0.09), (0, 0.08, 0.09))


def add_scalp_hair(item: bpy.types.Object, head: Haired) -> None:
    groom = head.groom
    assert groom
    scalp = add_companion(item, "scalp", new_mesh("", groom.scalp), shown=False)
    density = scalp.data.attributes.new(DENSITY, "FLOAT", "POINT")
    density.data.foreach_set("value", groom.density.astype("f4"))
    radii = np.full(groom.guides.shape[:2], RADIUS)
    hair = add_companion(item, SCALP_HAIR, new_curves(groom.guides, radii, groom.uvs, scalp))
    hair.data[CURL] = groom.curl.radius, groom.curl.pitch
    hair.data.materials.append(material := _material(hair.name, in_scene(groom.colour)))
    build = _groomed if _assets() else _plainly_groomed
    geometry_modifier(hair, GROOM, partial(build, groom, scalp, material))
    _carry(hair, head.mesh.vertices)


def _assets() -> Path | None:
    """Some Linux distributions build Blender without them."""
    return next(Path(bpy.utils.system_resource("DATAFILES"), "assets").rglob(ASSETS), None)


def _hair_groups(names: list[str]) -> dict[str, Any]:
    """Appended, so that the file plays in any Blender. They go with their last user."""
    groups, libraries = {*bpy.data.node_groups}, {*bpy.data.libraries}
    with bpy.data.libraries.load(str(_assets())) as (_, wanted):
        wanted.node_groups = list(names)
    for group in {*bpy.data.node_groups} - groups:
        group.asset_clear()
        group[ROLE], group.use_fake_user = "modifier", False
        for node in (node for node in group.nodes if node.type == "OBJECT_INFO"):
            node.transform_space = "ORIGINAL"  # or each change of a key grows the hair again
    bpy.data.batch_remove({*bpy.data.libraries} - libraries)
    return dict(zip(names, wanted.node_groups, strict=True))


def _groomed(groom: Groom, scalp: Any, material: Any, nodes: Nodes, hair: Any) -> Any:
    curl, usual = groom.curl, float(np.median(lengths_along(groom.guides)[:, -1]))
    groups = _hair_groups([name for name in GROUPS if name != CURLS or curl.radius])
    loose = min(usual, 0.1)  # the metres of a hair that are free to stray

    def apply(name: str, **inputs: Any) -> Any:
        nonlocal hair
        hair, before = nodes("GeometryNodeGroup", node_tree=groups[name]), hair
        nodes.feed(hair, {0: before} | {k.replace("_", " "): v for k, v in inputs.items()})
        return hair

    def chance(index: Any) -> Any:
        return nodes("TexWhiteNoise", {"W": index}, noise_dimensions="1D")

    roots = {"Surface_UV_Map": attribute(nodes, "UVMap", "FLOAT_VECTOR")}
    if "Surface UV Map" not in groups[INTERPOLATE].interface.items_tree:
        groups |= _hair_groups([ATTACH])
        # As an object, the scalp would stay behind when the hair turns with the skull.
        apply(ATTACH, Mode="Geometry", Surface_Geometry=_skin(nodes, scalp), **roots)
        roots = {"Resting_Surface": False}
    spread = apply(
        INTERPOLATE,
        **roots,
        Interpolation_Guides=3 if usual < MIXED else 1,
        Density=float(np.interp(usual, *CROWD)),
        Density_Mask=attribute(nodes, DENSITY, "FLOAT"),
        Viewport_Amount=IN_VIEWPORT,
    )
    for socket in spread.inputs:  # these two differ between Blenders
        if socket.type == "OBJECT":
            socket.default_value = scalp
        elif socket.name == "Poisson Disk Distribution":  # it would ignore the viewport's share
            socket.default_value = False

    guide, wide = spread.outputs["Guide Index"], float(np.interp(usual, *LOCKS))
    locks = apply(MAP, Guide_Distance=max(wide, 1.7 * curl.radius), Group_ID=guide)
    inputs = {0: hair, "Name": SHADE, "Value": chance(locks.outputs["Guide Index"])}
    hair = nodes("GeometryNodeStoreNamedAttribute", inputs, domain="CURVE")
    clumping = float(np.interp(usual, *CLUMPING))
    apply(CLUMP, Factor=clumping, Shape=0.1 if curl.tight else 0.4, Tip_Spread=0.02 * loose)
    own = nodes("GeometryNodeCurveOfPoint")
    early = nodes.math("POWER", chance(nodes.math("ADD", own, 0.5)), 2)
    kept = nodes.ramp(early, (0, 1), (1, 1 - min(FEATHERED[0], FEATHERED[1] / usual)))
    along = nodes.math("MULTIPLY", nodes("GeometryNodeSplineParameter"), kept)
    cut = nodes("GeometryNodeSampleCurve", {0: hair, "Factor": along, "Curve Index": own})
    hair = nodes("GeometryNodeSetPosition", {0: hair, "Position": cut.outputs["Position"]})
    if curl.radius:
        points = 5 * usual / curl.pitch
        levels = int(np.clip(np.ceil(np.log2(points / groom.guides.shape[1])), 0, 3))
        turns = 1 / (3 * curl.pitch)  # at a frequency of 1, the node makes three in a metre
        apply(CURLS, Radius=curl.radius, Frequency=turns, Subdivision=levels, Random_Offset=0.09)

    plain = hair  # the viewport does without the rest, which takes two thirds of the time
    if not curl.radius:
        apply(MAP, Guide_Distance=wide / 2.5, Group_ID=guide)
        apply(CLUMP, Factor=0.5, Shape=0.4, Tip_Spread=0.006 * loose, Seed=1)
    waves = {"Scale": 90, "Scale_along_Curve": 14, "Offset_per_Curve": 0.25}
    apply(NOISE, Distance=0.015 * loose, Cumulative_Offset=False, **waves)
    stray = nodes.math("LESS_THAN", chance(own), FLYAWAYS)
    frizz = nodes.ramp(stray, (0, 1), (0.5 if curl.coiled else 0.1, 1))
    apply(FRIZZ, Factor=frizz, Distance=0.012 * loose + 0.1 * curl.radius)
    inputs = {0: nodes("GeometryNodeIsViewport"), "False": hair, "True": plain}
    hair = nodes("GeometryNodeSwitch", inputs, input_type="GEOMETRY")
    apply(PROFILE, Radius=RADIUS, Shape=0.12, Factor_Min=0.2)
    return nodes("GeometryNodeSetMaterial", {0: hair, "Material": material})


def _plainly_groomed(groom: Groom, scalp: Any, material: Any, nodes: Nodes, hair: Any) -> Any:
    """By built-in nodes alone, and so without locks, curls or frizz."""
    usual = float(np.median(lengths_along(groom.guides)[:, -1]))
    shown = nodes.ramp(nodes("GeometryNodeIsViewport"), (0, 1), (1, IN_VIEWPORT))
    density = nodes.math("MULTIPLY", attribute(nodes, DENSITY, "FLOAT"), np.interp(usual, *CROWD))
    inputs = {0: _skin(nodes, scalp), "Density": nodes.math("MULTIPLY", density, shown)}
    roots = nodes("GeometryNodeDistributePointsOnFaces", inputs)
    inputs = {0: hair, "Points": roots, "Max Neighbors": 3 if usual < MIXED else 1}
    hair = nodes("GeometryNodeInterpolateCurves", inputs)
    return nodes("GeometryNodeSetMaterial", {0: hair, "Material": material})


def _skin(nodes: Nodes, scalp: Any) -> Any:
    return nodes("GeometryNodeObjectInfo", {"Object": scalp}).outputs["Geometry"]


def _carry(hair: Any, rest: Array) -> None:
    """Rigidly, on three vertices of the skull. Bound to the skin, long hair would swing with each
    wrinkle at its root, and its nodes would run again whenever a key changes.
    """
    anchors = [int(length(rest - place).argmin()) for place in ANCHORS]
    a, b, c = rest[anchors]
    x, z, frame = unit(b - a), unit(np.cross(b - a, c - a)), np.eye(4)
    frame[:3] = np.column_stack([x, np.cross(z, x), z, (a + b + c) / 3])  # as Blender lays it
    hair.parent_type, hair.parent_vertices = "VERTEX_3", anchors
    hair.matrix_parent_inverse = Matrix(np.linalg.inv(frame).tolist())


def _material(name: str, colour: Array) -> bpy.types.Material:
    """Cycles scatters light through the strands. EEVEE cannot, and gets a plain surface."""
    material, nodes, plain = new_material(name, Roughness=0.42, Specular_IOR_Level=0.2)
    material.diffuse_color = (*colour, 1)
    own = nodes("RGB", name=HAIR_COLOUR, label=HAIR_COLOUR)
    own.outputs[0].default_value = (*colour, 1)
    lock = nodes.ramp(nodes("Attribute", attribute_name=SHADE).outputs["Fac"], (0, 1), (0.7, 1.3))
    shade = nodes.math(
        "MULTIPLY", lock, nodes.ramp(nodes("HairInfo").outputs["Random"], (0, 1), (0.6, 1.4))
    )
    shade = nodes.math("MINIMUM", shade, max(0.85 / float(colour.max()), 1))  # or red clips alone
    varied = nodes.vector("MINIMUM", nodes.mix(1, own, shade, "MULTIPLY"), (0.9,) * 3)
    nodes.feed(plain, {"Base Color": varied})
    node_of(nodes.tree, "OUTPUT_MATERIAL").target = "EEVEE"
    full = float(np.interp(colour[1], *FIBRE))
    rooted = nodes.ramp(nodes("HairInfo").outputs["Intercept"], (0, 0.4), (AT_ROOT * full, full))
    powers = np.multiply(UNTINGED, np.interp(colour[1], FIBRE[0], (0, 1)))
    untinged = (*(colour[1] / colour[[1, 0, 2]].clip(1e-3)) ** powers, 1)
    inputs = {
        "Color": nodes.mix(1, nodes.mix(1, varied, rooted, "MULTIPLY"), untinged, "MULTIPLY"),
        "Roughness": 0.3,
        "Radial Roughness": 0.6,
        "Random Roughness": 0.25,
    }
    fibre = nodes("BsdfHairPrincipled", inputs, model="CHIANG", parametrization="COLOR")
    nodes("OutputMaterial", {"Surface": fibre}, target="CYCLES")
    nodes.arrange()
    return material
