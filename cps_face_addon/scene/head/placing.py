"""The baked head as an object: shape keys, modifiers and materials."""

from functools import partial
from typing import Any

import bpy
from mathutils import Matrix

from ...core.head.baked_head import BakedHead
from ...core.head.skin.subdivided import LEVELS
from ..blender.colour import tag_as_data
from ..blender.materials import packed_image
from ..blender.meshes import add_shape_keys, new_mesh
from ..blender.nodes import Nodes, geometry_modifier
from ..blender.offsets import MODIFIERS, add_offsets
from ..stage.companions import put_away
from ..stage.edits import is_edited, stamp
from ..stage.stage import CAPTURED, HEAD, HELD, ROLE, Stage, remove_object
from . import shading
from .groom import add_scalp_hair
from .hair import add_hair, add_wet_lines
from .rig import add_rig
from .wrinkles import CREASES, WEIGHTS, add_wrinkle_weights

SUBDIVISION, DISPLACEMENT, RELIEF = "Subdivision", "Displacement", "Choose Normal Map"
OPTIONAL: tuple[str, ...] = ("Face Controls", "Face Rig", "Correctives", "Wrinkle Weights", RELIEF)
OPTIONAL += tuple(map(str.title, WEIGHTS | CREASES))
COLOURED = ("albedo", "under hair")


def place_head(stage: Stage, head: BakedHead, offsets: str | None = None) -> bpy.types.Object:
    """With the path of a take's `offsets`, it is not displaced: each frame has a normal map."""
    retire_head(stage)
    images = {}
    for name, file in head.files.items():
        role = name.removeprefix("head_").partition(".")[0].replace("_", " ")
        images[role] = packed_image(stage.label(f"head {role}"), file, name[-4:])
        if role not in COLOURED:
            tag_as_data(images[role])
    mesh = new_mesh(stage.label(HEAD), head.mesh)
    mesh[HELD] = images | _materials(stage, mesh, head, images, displaced=not offsets)
    item = stage.put(HEAD, mesh)
    item.matrix_basis = Matrix(head.to_camera.tolist())
    for key in add_shape_keys(item, head.keys):
        key.value = head.expression.get(key.name, 0)
    item[CAPTURED] = head.expression
    if offsets:
        add_offsets(item, offsets)
    if head.options.controls:
        add_rig(item, head, corrected=not offsets)  # a take's offsets are measured ones
    if head.wrinkle_gains:
        add_wrinkle_weights(item, head)
    smooth = item.modifiers.new(SUBDIVISION, "SUBSURF")
    smooth.levels, smooth.render_levels = (1, 2) if offsets else (0, LEVELS)
    smooth.use_limit_surface = not offsets  # which takes a third of the time of playing a take
    if not offsets:
        mesh[HELD]["relief"] = add_displacement(item, DISPLACEMENT, images["displacement"]).texture
        for role, group in (WEIGHTS | CREASES).items():
            if role not in images:
                continue
            lift = add_displacement(item, role.title(), images[role])
            mesh[HELD][f"{role} relief"] = lift.texture
            lift.vertex_group = item.vertex_groups.new(name=group).name
        geometry_modifier(item, RELIEF, partial(_marked_if_coarse, len(mesh.vertices)))
    if head.hair:
        add_hair(item, head)
    if head.groom:
        add_scalp_hair(item, head)
    if head.options.wet_eyes:
        add_wet_lines(item, head)
    stamp(item)
    return item


def add_displacement(item: bpy.types.Object, name: str, image: bpy.types.Image) -> Any:
    relief = bpy.data.textures.new(image.name, "IMAGE")
    relief.image, relief.extension, relief[ROLE] = image, "EXTEND", "relief"
    relief.use_clamp = False  # or Blender drops the heights below zero
    lift = item.modifiers.new(name, "DISPLACE")
    lift.texture, lift.texture_coords, lift.mid_level, lift.strength = relief, "UV", 0, 1
    return lift


def _marked_if_coarse(vertices: int, nodes: Nodes, own: Any) -> Any:
    """One subdivision gives four times the `vertices`, which are still too few for the relief."""
    count = nodes("GeometryNodeAttributeDomainSize", {0: own})
    coarse = nodes.math("LESS_THAN", count, 8 * vertices)
    marked = nodes("GeometryNodeStoreNamedAttribute", {0: own, "Name": shading.COARSE, "Value": 1})
    inputs = {0: coarse, "False": own, "True": marked}
    return nodes("GeometryNodeSwitch", inputs, input_type="GEOMETRY")


def _materials(
    stage: Stage, mesh: Any, head: BakedHead, images: shading.Images, displaced: bool
) -> dict[str, Any]:
    """Gives the mesh its own, and returns those and the `plain` skin."""
    made = {
        "skin": shading.skin_material(stage.label("skin"), images, displaced, head.tone),
        "wet": shading.wet_material(stage.label("wet"), images),
    }
    if head.options.wet_eyes:
        made["eye"] = shading.eye_material(stage.label("eye"), images, head.uv_per_iris)
        places = mesh.attributes.new(shading.IRIS_ATTRIBUTE, "FLOAT2", "POINT")
        places.data.foreach_set("vector", head.iris.ravel())
    for material in made.values():
        mesh.materials.append(material)
    mesh.polygons.foreach_set("material_index", head.materials.clip(0, len(made) - 1))
    return made | {
        "plain": shading.skin_material(stage.label("undisplaced skin"), images, False, head.tone)
    }


def _remove_head(item: bpy.types.Object) -> None:
    """With all of ours that only it used."""
    owners = filter(None, (item, item.data.shape_keys))
    actions = {owner.animation_data.action for owner in owners if owner.animation_data} - {None}
    remove_object(item)
    bpy.data.batch_remove([action for action in actions if not action.users])


def retire_head(stage: Stage) -> None:
    """Remove the last head. If the artist has worked on it, it is theirs, and stays as it is. If
    that cannot be told, it is only hidden.
    """
    item: Any = stage.find(HEAD)
    if item is None:
        return
    edited = is_edited(item)
    if edited is False:
        _remove_head(item)
        return
    del item[ROLE]
    if edited is None and _has_our_build(item):
        put_away(item)


def _has_our_build(item: Any) -> bool:
    """That of a take's head, or of a still one."""
    keys, modifiers = (
        item.data.shape_keys,
        [m.name for m in item.modifiers if m.name not in OPTIONAL],
    )
    still = not (item.animation_data or (keys and keys.animation_data))
    return modifiers in ([*MODIFIERS, SUBDIVISION], *[[SUBDIVISION, DISPLACEMENT]] * still)
