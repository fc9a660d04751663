"""Packed images, and the face's materials."""

import bpy

from .colour import in_scene, tag_as_srgb
from .compat import node_of, node_tree
from .tags import ROLE

CLAY = (0.55, 0.5, 0.46)
ROUGHNESS = 0.5
SPECULAR_PER_GLOSS = 2.0  # Blender's specular level that gives the fitted highlight, roughly


def packed_image(name: str, file: bytes, extension: str = ".png") -> bpy.types.Image:
    """An image that lives inside the .blend. Blender need not be able to decode it."""
    image = bpy.data.images.new(name, 1, 1)
    image.filepath_raw = f"//{bpy.path.clean_name(name)}{extension}"  # the packed file takes it
    image.pack(data=file, data_len=len(file))
    image[ROLE] = "picture"
    image.source = "FILE"
    tag_as_srgb(image)
    return image


def image_sequence(path: str, first: int, count: int, user: bpy.types.ImageUser) -> bpy.types.Image:
    """`path` names the first picture, which need not be there yet. It shows in frame `first`."""
    image = bpy.data.images.new(bpy.path.basename(path), 1, 1)
    image.source, image.filepath_raw, image[ROLE] = "SEQUENCE", path, "picture"
    tag_as_srgb(image)
    user.frame_start, user.frame_duration, user.use_auto_refresh = first, count, True
    return image


def view_materials(
    name: str, pictures: dict[str, bytes], gloss: float
) -> dict[str, bpy.types.Material]:
    """One material per view: clay, and each of the pictures."""
    materials = {"clay": bpy.data.materials.new(f"{name} clay")}
    clay = node_of(node_tree(materials["clay"]), "BSDF_PRINCIPLED")
    colour = (*in_scene(CLAY), 1)
    clay.inputs["Base Color"].default_value = materials["clay"].diffuse_color = colour
    clay.inputs["Roughness"].default_value = materials["clay"].roughness = 0.4
    for view, file in pictures.items():
        image = packed_image(f"{name} {view}", file)
        materials[view] = textured_material(f"{name} {view}", image, gloss, lit=view == "albedo")
    for view, material in materials.items():
        material[ROLE] = view
    return materials


def textured_material(
    name: str, image: bpy.types.Image | None, gloss: float = 0.0, lit: bool = True
) -> bpy.types.Material:
    """The image as an albedo, or if not `lit`, as a chart that no lamp shades."""
    material = bpy.data.materials.new(name)
    tree = node_tree(material)
    shader, texture = node_of(tree, "BSDF_PRINCIPLED"), tree.nodes.new("ShaderNodeTexImage")
    texture.image, texture.extension, texture.location = image, "EXTEND", (-320, 300)
    tree.nodes.active = texture  # the one that solid view shows
    shader.inputs["Roughness"].default_value = ROUGHNESS
    shader.inputs["Specular IOR Level"].default_value = min(SPECULAR_PER_GLOSS * gloss, 0.5)
    output = node_of(tree, "OUTPUT_MATERIAL").inputs["Surface"]
    tree.links.new(texture.outputs["Color"], shader.inputs["Base Color"] if lit else output)
    return material
