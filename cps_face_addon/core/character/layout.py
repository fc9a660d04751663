"""A character's UVs under the face: its tiles, its materials, and whether they can hold maps."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, length
from ..face.model.face_model import builtin_model
from ..face.model.openings import face_island
from ..geometry.camera import Camera
from ..geometry.raster import rasterise
from ..geometry.subdivision import next_corners, split_at_seams, subdivided
from .character import Character, fans
from .likeness import Likeness
from .unfolding import vector_areas

FIRST_TILE, PROBE = 1001, 384
OVERLAP = 1.15  # the face's area in UVs, over what it covers there
LEFT_OUT = 0.05  # the share of the face whose material may go without maps
ASTRAY = 0.003  # metres from our face, beyond which a vertex has no place in its UVs
LONGEST_NEW = 0.1  # a polygon that spans more of the new UVs crosses their seam
NOWHERE = np.float32(0.002)  # both new UVs of a polygon that has no place in them


@dataclass(frozen=True)
class Layout:
    uvs: Array  # (the character's corners, 2)
    materials: list[int]  # those that get the maps
    tiles: dict[int, int]  # each of their UDIM numbers, with the material that fills most of it
    mirrored: bool  # whether the face is laid out back to front
    span_mm: float  # of the face, along a tile's side
    sound: bool  # whether each place of the face has texels of its own

    def placed(self, character: Character) -> Array:
        """The polygons that new UVs have room for."""
        return (self.uvs != NOWHERE).any(1)[character.sizes.cumsum() - character.sizes]


def tile_corner(number: int) -> Array:
    return np.array(divmod(number - FIRST_TILE, 10)[::-1], "f4")


def tile_numbers(character: Character, uvs: Array) -> Array:
    """For each polygon. One that lies outside every tile has -1."""
    column, row = np.floor(character.polygon_means(uvs)).astype(int).T
    inside = (column >= 0) & (column < 10) & (row >= 0) & (row < 100)
    return np.where(inside, FIRST_TILE + column + 10 * row, -1)


def covered(character: Character, uvs: Array, polygons: Array, tile: int, size: int) -> Array:
    """The texels that the chosen polygons cover. Tile 0 is a picture that repeats."""
    whole = np.floor(character.polygon_means(uvs))[character.owners]
    flat = (uvs - (tile_corner(tile) if tile else whole))[polygons[character.owners]]
    sheet, triangles = np.c_[flat, -np.ones(len(flat))], fans(character.sizes[polygons])
    camera = Camera(size, size, size, (0, size))
    return rasterise(camera, sheet, np.vstack([triangles, triangles[:, ::-1]])).mask


def laid_out(character: Character, likeness: Likeness) -> tuple[Character, Layout]:
    """It gets new UVs too if its own are missing or overlap, as those of mirrored halves do."""
    if (layout := _layout(character, likeness)).sound or character.new_uvs:
        return character, layout
    return laid_out(replace(character, new_uvs=True), likeness)


def _layout(character: Character, likeness: Likeness) -> Layout:
    cage, polygons = likeness.cage, np.flatnonzero(likeness.match.polygons)
    on_cage = likeness.match.polygons[character.owners]
    uvs = _new_uvs(character, likeness) if character.new_uvs else np.nan_to_num(character.uvs)
    starts, following = cage.sizes.cumsum() - cage.sizes, next_corners(cage.sizes)
    flat = uvs[on_cage].astype("f8")
    crossed = flat[:, 0] * flat[following, 1] - flat[:, 1] * flat[following, 0]
    signed = np.add.reduceat(crossed, starts) / 2
    areas = length(vector_areas(likeness.before, cage.corners, cage.sizes)) / 2
    shown = (likeness.inside > 0) & (likeness.match.sure > 0.5)
    face, own = shown[cage.corners[starts]], character.materials[polygons]
    touched = np.maximum.reduceat(likeness.share[cage.corners], starts) > 0
    numbers = tile_numbers(character, uvs)

    def cover(chosen: Array) -> set[int]:
        among, texels = np.isin(np.arange(len(numbers)), polygons[chosen]), set[int]()
        for number in np.unique(numbers[among]).tolist():
            seen = covered(character, uvs, among & (numbers == number), number, PROBE)
            texels.update((np.flatnonzero(seen) + number * PROBE**2).tolist())
        return texels

    materials, taken = list[int](), set[int]()
    for material in sorted(
        set(own[touched].tolist()), key=lambda m: -areas[face & (own == m)].sum()
    ):
        texels = cover(touched & (own == material))
        if len(texels & taken) < 0.2 * len(texels):
            materials.append(material)
            taken |= texels
    left_out = areas[face & ~np.isin(own, materials)].sum() > LEFT_OUT * areas[face].sum()
    face &= np.isin(own, materials)
    overlap = np.abs(signed[face]).sum() * PROBE**2 > OVERLAP * len(cover(face)) + 50
    used = np.isin(character.materials, materials) & (numbers > 0)
    tiles = {
        number: int(np.bincount(character.materials[used & (numbers == number)]).argmax())
        for number in np.unique(numbers[used]).tolist()
    }
    span = 1000 * np.sqrt(areas[face].sum() / (np.abs(signed[face]).sum() + 1e-12))
    mirrored = bool(signed[face].sum() < -0.5 * np.abs(signed[face]).sum())
    return Layout(
        uvs, materials, tiles, mirrored, float(span), bool(tiles) and not (left_out or overlap)
    )


def _new_uvs(character: Character, likeness: Likeness) -> Array:
    """Those of our own head's face. All that lies elsewhere shrinks to a corner."""
    head, main = builtin_model(), face_island()
    uvs, cut = split_at_seams(head.polygons[main], head.uvs[main])
    agape = head.mean + head.expression @ head.pose_expression(jawOpen=0.3, eyeWide=0.5)
    mean = np.zeros((len(uvs), 3))
    mean[cut] = agape[head.polygons[main]]
    places = subdivided(np.c_[mean, uvs], cut, 3, False)[0]
    apart, nearest = KDTree(places[:, :3]).query(likeness.match.mix @ agape)
    corners, sizes = likeness.cage.corners, likeness.cage.sizes
    own, astray = places[nearest, 3:][corners], (apart > ASTRAY) | (likeness.mouth.bony > 0)
    astray = (astray | (likeness.share == 0))[corners]
    astray |= length(own - own[next_corners(sizes)]) > LONGEST_NEW
    astray = np.repeat(np.maximum.reduceat(astray, sizes.cumsum() - sizes), sizes)
    found = np.full((len(character.corners), 2), NOWHERE)
    found[likeness.match.polygons[character.owners]] = np.where(astray[:, None], NOWHERE, own)
    return found
