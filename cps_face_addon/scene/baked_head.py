"""The baked head as an object: shape keys, modifiers and materials."""

from typing import Any

import bpy
from mathutils import Matrix

from ..core.bake.baking import BakedHead
from ..core.bake.subdivided import LEVELS
from .colour import tag_as_data
from .compat import node_of, node_tree
from .edits import is_edited, stamp
from .materials import ROUGHNESS, packed_image, textured_material
from .meshes import add_shape_keys, new_mesh
from .offsets import MODIFIERS
from .stage import HEAD, HELD, ROLE, Stage, remove_if_unused
from .viewport import pose_head

SUBDIVISION, DISPLACEMENT = "Subdivision", "Displacement"
SKIN = {
    "Roughness": ROUGHNESS,
    "Specular IOR Level": 0.35,  # an index of refraction of 1.4
    "Subsurface Weight": 0.35,
    "Subsurface Scale": 0.002,
    "Subsurface Radius": (1, 0.45, 0.3),
}
WET = {"Roughness": 0.15, "Specular IOR Level": 0.35}


def place_head(stage: Stage, head: BakedHead) -> bpy.types.Object:
    retire_head(stage)
    images = {}
    for name, file in head.files.items():
        role = name.removeprefix("head_").partition(".")[0].replace("_", " ")
        images[role] = packed_image(stage.label(f"head {role}"), file, name[-4:])
        if role != "albedo":
            tag_as_data(images[role])
    mesh = new_mesh(stage.label(HEAD), head.mesh)
    mesh.materials.append(
        _material(stage.label("skin"), images["albedo"], images["fine normal"], SKIN)
    )
    mesh.materials.append(_material(stage.label("wet"), images["albedo"], None, WET))
    mesh.polygons.foreach_set("material_index", head.wet.astype("i4"))
    relief = bpy.data.textures.new(stage.label("head displacement"), "IMAGE")
    relief.image, relief.extension, relief[ROLE] = images["displacement"], "EXTEND", "relief"
    relief.use_clamp = False  # or Blender drops the heights below zero
    plain = _material(stage.label("undisplaced skin"), images["albedo"], images["normal"], SKIN)
    mesh[HELD] = {
        "plain": plain,
        "relief": relief,
        "skin": mesh.materials[0],
        "wet": mesh.materials[1],
    }

    item = stage.put(HEAD, mesh)
    item.matrix_basis = Matrix(head.to_camera.tolist())
    add_shape_keys(item, head.keys)
    pose_head(item, head.expression)
    smooth = item.modifiers.new(SUBDIVISION, "SUBSURF")
    smooth.levels, smooth.render_levels = LEVELS - 1, LEVELS
    lift = item.modifiers.new(DISPLACEMENT, "DISPLACE")
    lift.texture, lift.texture_coords, lift.mid_level, lift.strength = relief, "UV", 0, 1
    stamp(item)
    return item


def remove_head(item: bpy.types.Object) -> None:
    """With all of ours that only it used."""
    mesh = item.data
    owners = filter(None, (item, mesh.shape_keys))
    actions = {owner.animation_data.action for owner in owners if owner.animation_data} - {None}
    bpy.data.objects.remove(item)
    remove_if_unused(mesh)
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
        remove_head(item)
        return
    del item[ROLE]
    if edited is None and _has_our_build(item):
        item.hide_render = True
        layers = (layer for scene in item.users_scene for layer in scene.view_layers)
        for layer in (layer for layer in layers if item.name in layer.objects):
            item.hide_set(True, view_layer=layer)


def _has_our_build(item: Any) -> bool:
    """That of a take's head, or of a still one."""
    keys, modifiers = item.data.shape_keys, [modifier.name for modifier in item.modifiers]
    still = not (item.animation_data or (keys and keys.animation_data))
    return modifiers in ([*MODIFIERS, SUBDIVISION], *[[SUBDIVISION, DISPLACEMENT]] * still)


def _material(
    name: str, albedo: bpy.types.Image, normal: bpy.types.Image | None, values: dict[str, Any]
) -> bpy.types.Material:
    material = textured_material(name, albedo)
    material[ROLE] = "head"
    tree = node_tree(material)
    shader, colour = node_of(tree, "BSDF_PRINCIPLED"), tree.nodes.active
    shader.subsurface_method = "BURLEY"  # a random walk would leak into the mouth and the sockets
    for socket, value in values.items():
        shader.inputs[socket].default_value = value
    if normal:
        texture, turn = tree.nodes.new("ShaderNodeTexImage"), tree.nodes.new("ShaderNodeNormalMap")
        texture.image, texture.location, turn.location = normal, (-560, -20), (-240, -20)
        tree.links.new(texture.outputs["Color"], turn.inputs["Color"])
        tree.links.new(turn.outputs["Normal"], shader.inputs["Normal"])
    tree.nodes.active = colour
    return material
