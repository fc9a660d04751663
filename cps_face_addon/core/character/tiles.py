"""The maps in a character's own UVs, a UDIM tile at a time, blended into its own textures."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from ..base.arrays import Array, resize
from ..base.colour import linear_to_bytes
from ..geometry.camera import Camera
from ..geometry.raster import rasterise
from ..geometry.resampling import fill_gaps, sample
from ..head.skin.gloss import BODY
from ..head.skin.maps import FLAT
from ..head.skin.subdivided import SubdividedMesh
from ..head.skin.texturing import Textures, encoded
from ..io.png import encode_png
from ..settings import CharacterOptions
from .character import Channel, Character, fans
from .layout import Layout, tile_corner, tile_numbers
from .toning import albedo_pictures, decoded

EMPTY = 64  # texels along a side of a tile that holds only constants
CARRIED = 1024  # and of its own pictures in new UVs, which show only around the face
MARGIN = 1  # texels of the `Atlas`, by which a mask goes on past its islands


def draw_tiles(
    character: Character,
    layout: Layout,
    mesh: SubdividedMesh,
    shares: Array,
    albedos: dict[int, Channel],
    textures: Callable[[SubdividedMesh], Textures],
) -> dict[str, bytes]:
    """`shares` are those of our maps at the mesh's vertices. `albedos` are the toned ones."""
    files = dict[str, bytes]()
    for number, material in layout.tiles.items():
        uvs, look = mesh.uvs - tile_corner(number), dict(character.looks[material])
        if look["albedo"].is_blank:
            look["roughness"], look["specular"] = (Channel((value,)) for value in BODY)
        look["albedo"] = albedos.get(material, look["albedo"])
        if character.new_uvs:
            look = {name: Channel(own.value) for name, own in look.items()}
            look["albedo"] = _in_new_uvs(character, layout, albedos, look["albedo"])
        uvs = uvs * (-1, 1) + (1, 0) if layout.mirrored else uvs
        inside = (np.abs(uvs[mesh.cut_triangles].mean(1) - 0.5) < 0.5).all(1)
        ours, mask = {}, np.zeros((EMPTY, EMPTY), "f4")
        if shares[mesh.origins[mesh.cut_triangles[inside]]].any():
            own = replace(mesh, uvs=uvs.astype("f4"))
            ours, atlas = textures(own).pictures(), own.atlas
            mask = atlas.drawn(shares, len(ours["head_albedo.png"]), MARGIN)
            if layout.mirrored:
                ours, mask = {n: _flipped(n, p) for n, p in ours.items()}, mask[:, ::-1].copy()
        suffix = f".{number}." if len(layout.tiles) > 1 else "."
        pictures = _blended(ours, mask, look, number, character.options)
        files |= encoded({name.replace(".", suffix): own for name, own in pictures.items()})
    return files


def _in_new_uvs(
    character: Character, layout: Layout, albedos: dict[int, Channel], plain: Channel
) -> Channel:
    """The pictures of the materials that get maps, over the `plain` colour."""
    old = np.nan_to_num(character.uvs)
    mapped = layout.placed(character) & np.isin(character.materials, layout.materials)
    sheet, tiles = np.c_[layout.uvs, -np.ones(len(old))], tile_numbers(character, old)
    drawn = np.full((CARRIED, CARRIED, 3), linear_to_bytes(np.array(plain.value)))
    camera, known = Camera(CARRIED, CARRIED, CARRIED, (0, CARRIED)), np.zeros(drawn.shape[:2], bool)
    triangles = fans(character.sizes)
    for own, _, _, picture in albedo_pictures(character, tiles, mapped, albedos):
        seen = rasterise(camera, sheet, triangles[own[character.owners[triangles[:, 0]]]])
        places = (seen.interpolate(old) * (1, -1) % 1) * picture.shape[1::-1] - 0.5
        drawn[seen.mask] = sample(picture[..., :3], *places.T)
        known |= seen.mask
    if not known.any():
        return plain
    rim = cv2.dilate(known.view("u1"), np.ones((9, 9), "u1")) > known
    fill_gaps([filled := drawn.copy()], known)
    drawn[rim] = filled[rim]
    return replace(plain, tiles={0: encode_png(drawn)})


def _flipped(name: str, picture: Array) -> Array:
    picture = picture[:, ::-1].copy()
    if "normal" in name:
        picture[..., 0] = 65535 - picture[..., 0]
    return picture


def _theirs(channel: Channel, number: int) -> Array | None:
    """8-bit RGB, if it has a picture that can be read."""
    picture = decoded(channel.tiles.get(number) or channel.tiles.get(0, b""))
    return None if picture is None else picture[..., :3]


def _blended(
    ours: dict[str, Array],
    mask: Array,
    look: dict[str, Channel],
    number: int,
    options: CharacterOptions,
) -> dict[str, Array]:
    """Ours on the face, and theirs around it."""
    constants: dict[str, Any] = {
        "albedo": linear_to_bytes(np.array(look["albedo"].value)),
        "normal": np.array(FLAT, "u2"),
        "fine_normal": np.array(FLAT, "u2"),
        "cavity": np.uint8(255),
        "displacement": np.float32(0),
        **{
            name: np.uint8(255 * np.clip(look[name].value[0], 0, 1))
            for name in ("roughness", "specular")
        },
    }
    pictures = {"head_mask.png": cv2.convertScaleAbs(mask, alpha=255)}
    for kind, constant in constants.items():
        name = f"head_{kind}.{'exr' if kind == 'displacement' else 'png'}"
        own, picture = ours.get(name), _theirs(look[kind], number) if kind in look else None
        if own is None and ours:
            continue
        size = len(own) if own is not None else EMPTY if picture is None else len(picture)
        if picture is None:
            picture = np.full((size, size, *constant.shape), constant)
        else:
            picture = resize(
                np.ascontiguousarray(picture if constant.shape else picture[..., 1]), size, size
            )
            picture = picture * np.uint16(257) if constant.dtype == "u2" else picture
        if own is not None:
            likeness = options.colour_likeness if kind == "albedo" else options.shape_likeness
            face = resize(mask, size, size) * np.float32(likeness)
            picture = cv2.blendLinear(own.astype("f4"), picture.astype("f4"), face, 1 - face)
            picture = (picture + (0.5 if own.dtype != "f4" else 0)).astype(own.dtype)
        pictures[name] = picture
    return pictures
