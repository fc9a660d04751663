"""Drawing all of a character's skin to the person's tone, in whichever materials it lies."""

import io
from collections.abc import Iterator
from contextlib import suppress

import cv2
import numpy as np
from PIL import Image

from ..base.arrays import Array, length, resize, smoothstep, transformed
from ..base.colour import linear_to_bytes, srgb_to_linear
from ..base.parallel import chunks
from ..io.png import encode_png
from ..photo.rig import TYPICAL_ALBEDO
from .character import Channel, Character
from .layout import covered, tile_numbers
from .likeness import Likeness

# What is left of the differences within the skin: in brightness, and in hue, as of red ears.
CONTRAST = (0.6, 0.2)
# How unlike the face a colour is: for a piece to be skin too, and for a texel to be so no longer.
SAME, OTHER = 0.25, (0.7, 1.1)
SHADE = 0.35  # what a difference in brightness counts for, against one in hue
GREY = 0.5  # of the face's saturation, below which a colour is that of teeth or of an eye's white
WHITE = (0.2, 0.4)  # likewise, over which a texel comes to be skin
LEAST_HUE = 0.05  # the saturation of a skin that is not grey itself
PACKED = np.array([1 << 16, 1 << 8, 1])  # from a texel to one number, so that each is toned once
BAND = 1 << 20  # texels at a time
MASK = 512  # texels along a side


def skin_colours(character: Character, likeness: Likeness) -> tuple[Array, Array]:
    """The linear albedo of each polygon, and the usual one of the face."""
    uvs = np.nan_to_num(character.uvs)
    tiles, middles = tile_numbers(character, uvs), character.polygon_means(uvs) % 1
    colours = np.array([look["albedo"].value for look in character.looks])[character.materials]
    for own, _, _, picture in albedo_pictures(character, tiles, np.ones(len(tiles), bool)):
        x, y = ((middles[own] * (1, -1) + (0, 0.9999)) * picture.shape[1::-1]).astype(int).T
        colours[own] = srgb_to_linear(picture[y, x, :3] / 255)
    place = likeness.cage.places(character)[character.firsts]
    return colours, np.median(colours[(place >= 0) & (likeness.inside[place] > 0.01)], 0) + 1e-3


def toned_albedos(character: Character, likeness: Likeness, tone: Array) -> dict[int, Channel]:
    """By material. A stylised skin changes only by as much as the person's differs from average."""
    uvs, cage, firsts = np.nan_to_num(character.uvs), likeness.cage, character.firsts
    tiles, pieces = tile_numbers(character, uvs), character.pieces[firsts]
    colours, theirs = skin_colours(character, likeness)
    skin = pieces == character.pieces[cage.vertices[0]]
    if not character.looks[np.bincount(character.materials[skin]).argmax()]["albedo"].is_blank:
        heights = transformed(likeness.match.to_model, character.vertices[firsts])[:, 1]
        alike, counts = unlike(colours, theirs) < SAME, np.bincount(pieces)
        below = np.bincount(pieces, heights < -0.12) > counts / 2  # and so neither hair nor teeth
        skin |= (below & (np.bincount(pieces, alike) > counts / 2))[pieces]
        tone = theirs * tone / TYPICAL_ALBEDO if likeness.stylised else tone
        # Eyes and the mouth may be joined to the skin, in materials that show none of it.
        hued = _saturation(colours) > GREY * _saturation(theirs)
        shown = alike | (hued & (unlike(colours, theirs) < OTHER[1]))
        skin &= np.isin(character.materials, character.materials[skin & shown])
    share, contrast = character.options.colour_likeness, (1, 1) if likeness.stylised else CONTRAST

    def toned(colours: Array) -> Array:
        logs = np.log((colours + 1e-3) / theirs)
        shade = logs.mean(-1, keepdims=True)
        wanted = np.minimum(tone * np.exp(contrast[0] * shade + contrast[1] * (logs - shade)), 1)
        return colours ** (1 - share) * wanted**share

    found = {}
    for material in np.unique(character.materials[skin]).tolist() if share else ():
        own = character.looks[material]["albedo"]
        if own.tiles or (not own.linked and unlike(np.array(own.value), theirs) < OTHER[0]):
            value = toned(theirs if own.tiles else np.array(own.value))
            found[material] = Channel(tuple(value), dict(own.tiles), own.linked)
    for own, material, tile, picture in albedo_pictures(character, tiles, skin & (share > 0)):
        mask = covered(character, uvs, own, tile, MASK).astype("f4")
        mask = cv2.dilate(mask, np.ones((7, 7)))  # over the margin around each island
        mask = resize(mask, *picture.shape[1::-1])
        for rows in chunks(len(picture), BAND // picture.shape[1] + 1):
            at = mask[rows] > 0
            seen, places = np.unique(picture[rows][at][:, :3] @ PACKED, return_inverse=True)
            old = srgb_to_linear((seen[:, None] // PACKED % 256).astype("f4") / 255)
            shares = (mask[rows][at] * _skin_share(old, theirs)[places])[:, None]
            new = linear_to_bytes(toned(old).astype("f4"))[places]
            picture[rows][at, :3] = shares * new + (1 - shares) * picture[rows][at, :3] + 0.5
        found[material].tiles[tile] = encode_png(picture)
    return found


def _skin_share(colours: Array, theirs: Array) -> Array:
    """From 0 to 1. Teeth, nails and the eyes' whites are as light as skin, but have no hue."""
    usual = _saturation(theirs)
    hued = smoothstep(*WHITE, _saturation(colours) / usual) if usual > LEAST_HUE else 1
    return smoothstep(OTHER[1], OTHER[0], unlike(colours, theirs)) * hued


def decoded(file: bytes) -> Array | None:
    """8-bit RGB or RGBA, if it can be read."""
    with suppress(OSError, ValueError, Image.DecompressionBombError):
        picture: Image.Image = Image.open(io.BytesIO(file))
        if picture.mode.startswith("I"):  # 16-bit grey, which would be clipped
            picture = Image.fromarray((np.array(picture) >> 8).astype("u1"))
        return np.array(picture.convert("RGBA" if picture.has_transparency_data else "RGB"))
    return None


def albedo_pictures(
    character: Character, tiles: Array, chosen: Array, toned: dict[int, Channel] | None = None
) -> Iterator[tuple[Array, int, int, Array]]:
    """For each albedo that chosen polygons show: those, its material, its tile and its pixels.
    Any that are `toned` take the place of their materials' own.
    """
    for material, look in enumerate(character.looks):
        for tile, file in (toned or {}).get(material, look["albedo"]).tiles.items():
            own = chosen & (character.materials == material) & ((tiles == tile) | (tile == 0))
            if own.any() and (picture := decoded(file)) is not None:
                yield own, material, tile, picture


def unlike(colours: Array, theirs: Array) -> Array:
    logs = np.log((colours + 1e-3) / theirs)
    shade = logs.mean(-1, keepdims=True)
    return length(logs - (1 - SHADE) * shade)


def _saturation(colours: Array) -> Array:
    return np.log(colours + 1e-3).std(-1)
