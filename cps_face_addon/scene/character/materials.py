"""Our maps, mixed into a character's own materials where the face is."""

import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import bpy

from ...core.character.baking import BakedCharacter
from ...core.character.character import Channel
from ...core.head.skin.gloss import BODY
from ..blender.colour import in_scene, tag_as_data, tag_as_srgb
from ..blender.compat import node_tree
from ..blender.materials import packed_image
from ..blender.nodes import BYPASS, Nodes
from ..blender.tags import SWATCHES
from ..stage.stage import ROLE
from .reading import INPUTS, picture_node, principled

WET = 0.25  # roughness


def load_images(baked: BakedCharacter, label: str) -> dict[str, bpy.types.Image]:
    """By their kinds. They are packed, with all of their tiles."""
    kinds, images = defaultdict(list), {}
    for name in baked.files:
        kinds[name.removeprefix("head_").partition(".")[0].replace("_", " ")].append(name)
    for kind, names in kinds.items():
        if len(baked.layout.tiles) == 1:
            image = packed_image(f"{label} {kind}", baked.files[names[0]], names[0][-4:])
        else:
            image = _tiled(f"{label} {kind}", {name: baked.files[name] for name in names})
        (tag_as_srgb if kind == "albedo" else tag_as_data)(image)
        images[kind] = image
    return images


def _tiled(label: str, files: dict[str, bytes]) -> bpy.types.Image:
    """Blender packs tiles only from the disk."""
    stem, _, extension = min(files).split(".")
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        image = bpy.data.images.load(str(Path(folder, min(files))))
        image.source, wanted = "TILED", {int(name.split(".")[1]) for name in files}
        for number in wanted - {tile.number for tile in image.tiles}:
            image.tiles.new(number)
        for tile in [tile for tile in image.tiles if tile.number not in wanted]:
            image.tiles.remove(tile)
        image.pack()
    image.name, image[ROLE] = label, "picture"
    image.filepath_raw = f"//{stem}.<UDIM>.{extension}"
    for packed in image.packed_files:
        packed.filepath = f"//{stem}.{packed.tile_number}.{extension}"
    return image


def give_tone(material: bpy.types.Material, albedo: Channel, was_blank: bool) -> None:
    """Its own picture or colour gives way to that in the person's tone."""
    tree = node_tree(material)
    if node := picture_node(material):
        name, tiles = f"{node.image.name} toned", albedo.tiles
        files = {f"{bpy.path.clean_name(name)}.{number}.png": tiles[number] for number in tiles}
        node.image = packed_image(name, tiles[0]) if 0 in tiles else _tiled(name, files)
    elif shader := principled(material):
        colour = material.diffuse_color = (*in_scene(albedo.value), 1)
        gloss = {INPUTS["roughness"]: BODY[0], INPUTS["specular"]: BODY[1]} if was_blank else {}
        Nodes(tree).feed(shader, {"Base Color": colour} | gloss)


def give_maps(material: bpy.types.Material, images: dict[str, bpy.types.Image], layer: str) -> None:
    """Its own nodes stay, and show wherever the mask is black. Exports take our maps alone, into
    which its pictures have been blended.
    """
    nodes = Nodes(node_tree(material))
    before, shader = set(nodes.tree.nodes), principled(material)
    if shader is None:
        shader = nodes("BsdfPrincipled", {"Base Color": picture_node(material)})
        nodes("OutputMaterial", {0: shader}).is_active_output = True
    uv = nodes("UVMap", uv_map=layer)

    def picture(kind: str) -> Any:
        return nodes("TexImage", {0: uv}, image=images[kind])

    theirs = partial(_source, shader)
    face = picture("mask")
    smooth = nodes("NewGeometry").outputs["Normal"]
    relief = picture("fine normal" if "fine normal" in images else "normal")
    albedo = picture("albedo")
    mixes = [
        ("albedo", "RGBA", 6, theirs("Base Color"), albedo),
        (
            "normal",
            "VECTOR",
            4,
            theirs("Normal") if shader.inputs["Normal"].is_linked else smooth,
            nodes("NormalMap", {"Color": relief}, uv_map=layer),
        ),
        *(
            (kind, "FLOAT", 2, theirs(INPUTS[kind]), picture(kind))
            for kind in ("roughness", "specular")
            if kind in images
        ),
    ]
    for kind, data_type, first, own, ours in mixes:
        mix = nodes("Mix", {0: face, first: own, first + 1: ours}, data_type=data_type)
        mix[BYPASS] = first + 1
        nodes.feed(shader, {INPUTS[kind]: mix})
    _put_below(nodes, before)
    nodes.tree.nodes.active = albedo


def give_swatches(material: bpy.types.Material, picture: bpy.types.Image) -> None:
    """To a material that had no colour. An export makes materials of them."""
    nodes, shader = Nodes(node_tree(material)), principled(material)
    if shader is None:
        return
    before = set(nodes.tree.nodes)
    place = nodes("Attribute", attribute_name=SWATCHES).outputs["Vector"]
    swatch, is_part = nodes.image(picture, place), nodes("SeparateXYZ", {0: place}).outputs["Z"]
    swatch.name = SWATCHES
    for name, value in (
        ("Base Color", swatch),
        ("Alpha", swatch.outputs["Alpha"]),
        ("Roughness", WET),
    ):
        kind, first = ("RGBA", 6) if name == "Base Color" else ("FLOAT", 2)
        mix = nodes(
            "Mix", {0: is_part, first: _source(shader, name), first + 1: value}, data_type=kind
        )
        mix[BYPASS] = first
        nodes.feed(shader, {name: mix})
    if not (level := shader.inputs[INPUTS["specular"]]).default_value:  # an OBJ without its MTL
        level.default_value = BODY[1]
    _put_below(nodes, before)


def _source(shader: Any, name: str) -> Any:
    socket = shader.inputs[name]
    return socket.links[0].from_socket if socket.is_linked else socket.default_value


def _put_below(nodes: Nodes, before: set[Any]) -> None:
    """The new ones. Those that were there `before` stay where they are."""
    nodes.arrange(set(nodes.tree.nodes) - before)
    lowest = min((node.location.y for node in before), default=0)
    for node in set(nodes.tree.nodes) - before:
        node.location.y += lowest - 900
