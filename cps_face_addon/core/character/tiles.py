"""The maps in a character's own UVs, a UDIM tile at a time, blended into its own textures."""

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np
from PIL import Image

from ..base.arrays import Array, resize
from ..base.colour import linear_to_bytes, srgb_to_linear
from ..geometry.resampling import sample
from ..head.skin.gloss import BODY
from ..head.skin.maps import FLAT
from ..head.skin.subdivided import SubdividedMesh
from ..head.skin.texturing import Textures, encoded
from .character import Channel, Character
from .layout import FIRST_TILE, Layout, tile_corner

MOST_GAIN = 8.0
EMPTY = 64  # texels along a side of a tile that holds only constants
MARGIN = 1  # texels of the `Atlas`, by which a mask goes on past its islands


@dataclass(frozen=True)
class Tiles:
    files: dict[str, bytes]
    gain: Array  # (3,) from the character's skin colour to the person's
    plain: dict[int, Array]  # materials that had no colour, and the one that they get


def draw_tiles(
    character: Character,
    layout: Layout,
    mesh: SubdividedMesh,
    shares: Array,
    tone: Array,
    textures: Callable[[SubdividedMesh], Textures],
) -> Tiles:
    """`shares` (the mesh's vertices, 2) are those of our maps, and of the person's skin tone."""
    looks, plain = {m: dict(character.looks[m]) for m in layout.materials}, {}
    for material, look in looks.items():
        if look["albedo"].is_blank:
            look["albedo"], plain[material] = Channel(tuple(tone)), tone
            look["roughness"], look["specular"] = (Channel((value,)) for value in BODY)
    files, gain = dict[str, bytes](), _gain(character, layout, looks, mesh, shares, tone)
    for number, material in layout.tiles.items():
        uvs, look = mesh.uvs - tile_corner(number), looks[material]
        if character.new_uvs:
            look = {
                name: Channel(tuple(tone / gain) if name == "albedo" else own.value)
                for name, own in look.items()
            }
        uvs = uvs * (-1, 1) + (1, 0) if layout.mirrored else uvs
        inside = (np.abs(uvs[mesh.cut_triangles].mean(1) - 0.5) < 0.5).all(1)
        ours, mask = {}, np.zeros((EMPTY, EMPTY, 2), "f4")
        if shares[mesh.origins[mesh.cut_triangles[inside]]].any():
            own = replace(mesh, uvs=uvs.astype("f4"))
            ours, atlas = textures(own).pictures(), own.atlas
            mask = atlas.drawn(shares, len(ours["head_albedo.png"]), MARGIN)
            if layout.mirrored:
                ours, mask = {n: _flipped(n, p) for n, p in ours.items()}, mask[:, ::-1].copy()
        suffix = f".{number}." if len(layout.tiles) > 1 else "."
        pictures = _blended(ours, mask, look, number, gain)
        files |= encoded({name.replace(".", suffix): own for name, own in pictures.items()})
    return Tiles(files, gain, plain)


def _flipped(name: str, picture: Array) -> Array:
    picture = picture[:, ::-1].copy()
    if "normal" in name:
        picture[..., 0] = 65535 - picture[..., 0]
    return picture


def _theirs(channel: Channel, number: int) -> Array | None:
    """8 bits, if it has a picture that can be read."""
    with suppress(KeyError, OSError, ValueError, Image.DecompressionBombError):
        file = channel.tiles.get(number) or channel.tiles[0]
        picture = cv2.imdecode(np.frombuffer(file, "u1"), cv2.IMREAD_COLOR)
        return (
            np.array(Image.open(io.BytesIO(file)).convert("RGB"))
            if picture is None
            else picture[..., ::-1]
        )
    return None


def _gain(
    character: Character,
    layout: Layout,
    looks: dict[int, dict[str, Channel]],
    mesh: SubdividedMesh,
    shares: Array,
    tone: Array,
) -> Array:
    channel = looks[layout.materials[0]]["albedo"]
    uvs = (
        mesh.uvs[shares[mesh.origins, 0] > 0.5]
        if not character.new_uvs
        else character.uvs[character.materials[character.owners] == layout.materials[0]]
    )
    uvs = np.nan_to_num(uvs)
    column, row = np.floor(np.median(uvs, 0)).astype(int).tolist()
    theirs, picture = np.array(channel.value), _theirs(channel, FIRST_TILE + column + 10 * row)
    if picture is not None:
        u, v = (uvs % 1).T
        theirs = srgb_to_linear(
            np.median(
                sample(np.ascontiguousarray(picture), u * picture.shape[1], (1 - v) * len(picture)),
                0,
            )
            / 255
        )
    return np.clip(tone / np.maximum(theirs, 1e-3), 1 / MOST_GAIN, MOST_GAIN)


def _blended(
    ours: dict[str, Array], mask: Array, look: dict[str, Channel], number: int, gain: Array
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
    pictures = {
        "head_mask.png": cv2.convertScaleAbs(np.dstack([mask, 0 * mask[..., 0]]), alpha=255)
    }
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
            face, toned = cv2.split(resize(mask, size, size))
            if kind == "albedo":
                table = linear_to_bytes(np.outer(srgb_to_linear(np.arange(256) / 255), gain))
                picture = cv2.blendLinear(cv2.LUT(picture, table[None]), picture, toned, 1 - toned)
            picture = cv2.blendLinear(own.astype("f4"), picture.astype("f4"), face, 1 - face)
            picture = (picture + (0.5 if own.dtype != "f4" else 0)).astype(own.dtype)
        pictures[name] = picture
    return pictures
