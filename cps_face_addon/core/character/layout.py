"""A character's UVs under the face: its tiles, its materials, and whether they can hold maps."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, length
from ..base.errors import InputError
from ..face.model.face_model import builtin_model
from ..face.model.openings import face_island
from ..geometry.camera import Camera
from ..geometry.raster import rasterise
from ..geometry.subdivision import next_corners, split_at_seams, subdivided
from .character import Character
from .likeness import Likeness
from .unfolding import vector_areas

FIRST_TILE, PROBE = 1001, 384
OVERLAP = 1.15  # the face's area in UVs, over what it covers there
LONGEST_NEW = 0.1  # a polygon that spans more of the new UVs crosses their seam
CURE = "Choose New UVs (--new-uvs), which adds a layer and keeps yours, or unwrap the face."


@dataclass(frozen=True)
class Layout:
    uvs: Array  # (the character's corners, 2)
    materials: list[int]  # those that get the maps
    tiles: dict[int, int]  # each of their UDIM numbers, with the material that fills most of it
    mirrored: bool  # whether the face is laid out back to front
    span_mm: float  # of the face, along a tile's side
    warnings: tuple[str, ...]


def tile_corner(number: int) -> Array:
    return np.array(divmod(number - FIRST_TILE, 10)[::-1], "f4")


def layout_of(character: Character, likeness: Likeness) -> Layout:
    cage, polygons = likeness.cage, np.flatnonzero(likeness.match.polygons)
    on_cage = likeness.match.polygons[character.owners]
    uvs = (
        _new_uvs(character, likeness, on_cage)
        if character.new_uvs
        else np.nan_to_num(character.uvs)
    )
    starts, following = cage.sizes.cumsum() - cage.sizes, next_corners(cage.sizes)
    flat = uvs[on_cage].astype("f8")
    signed = (
        np.add.reduceat(flat[:, 0] * flat[following, 1] - flat[:, 1] * flat[following, 0], starts)
        / 2
    )
    areas = length(vector_areas(likeness.before, cage.corners, cage.sizes)) / 2
    shown = (likeness.inside > 0) & (likeness.match.sure > 0.5)
    face, own = shown[cage.corners[starts]], character.materials[polygons]
    touched = np.maximum.reduceat(likeness.share[cage.corners], starts) > 0
    middles = (
        np.add.reduceat(uvs, character.sizes.cumsum() - character.sizes) / character.sizes[:, None]
    )
    column, row = np.floor(middles).astype(int).T
    numbers = FIRST_TILE + column + 10 * row

    def cover(chosen: Array) -> set[int]:
        owners = np.repeat(np.arange(len(starts)), cage.sizes)
        fans = np.c_[starts[owners], np.arange(len(flat)), following][chosen[owners]]
        texels: set[int] = set()
        for number in np.unique(numbers[polygons[chosen]]).tolist():
            sheet = np.c_[flat - tile_corner(number), -np.ones(len(flat))]
            seen = rasterise(
                Camera(PROBE, PROBE, PROBE, (0, PROBE)), sheet, np.vstack([fans, fans[:, ::-1]])
            )
            texels.update((np.flatnonzero(seen.mask) + number * PROBE**2).tolist())
        return texels

    materials, taken, warnings = list[int](), set[int](), []
    for material in sorted(
        set(own[touched].tolist()), key=lambda m: -areas[face & (own == m)].sum()
    ):
        texels = cover(touched & (own == material))
        if len(texels & taken) < 0.2 * len(texels):
            materials.append(material)
            taken |= texels
        elif areas[face & (own == material)].sum() > 0.05 * areas[face].sum():
            warnings.append(
                f"Two materials of the face share their UVs, so one has no maps. {CURE}"
            )
    face &= np.isin(own, materials)
    if np.abs(signed[face]).sum() * PROBE**2 > OVERLAP * len(cover(face)) + 50:
        warnings.append(
            f"The face's UVs are mirrored or overlap, so both halves show one's maps. {CURE}"
        )
    used = (
        np.isin(character.materials, materials)
        & (column >= 0)
        & (column < 10)
        & (row >= 0)
        & (row < 100)
    )
    tiles = {
        number: int(np.bincount(character.materials[used & (numbers == number)]).argmax())
        for number in np.unique(numbers[used]).tolist()
    }
    if not (tiles and face.any()):
        raise InputError(
            f"The UVs of the face of {character.name} lie outside every UDIM tile. {CURE}"
        )
    span = 1000 * np.sqrt(areas[face].sum() / (np.abs(signed[face]).sum() + 1e-12))
    return Layout(
        uvs,
        materials,
        tiles,
        bool(signed[face].sum() < -0.5 * np.abs(signed[face]).sum()),
        float(span),
        tuple(warnings),
    )


def _new_uvs(character: Character, likeness: Likeness, on_cage: Array) -> Array:
    """Those of our own head's face. All that lies elsewhere shrinks to a corner."""
    head, main = builtin_model(), face_island()
    uvs, cut = split_at_seams(head.polygons[main], head.uvs[main])
    agape = head.mean + head.expression @ head.pose_expression(jawOpen=0.3, eyeWide=0.5)
    mean = np.zeros((len(uvs), 3))
    mean[cut] = agape[head.polygons[main]]
    places = subdivided(np.c_[mean, uvs], cut, 3, False)[0]
    nearest = KDTree(places[:, :3]).query(likeness.match.mix @ agape)[1]
    own, sizes = places[nearest, 3:][likeness.cage.corners], likeness.cage.sizes
    spans = np.maximum.reduceat(length(own - own[next_corners(sizes)]), sizes.cumsum() - sizes)
    found = np.full((len(character.corners), 2), 0.002, "f4")
    found[on_cage] = np.where(np.repeat(spans < LONGEST_NEW, sizes)[:, None], own, 0.002)
    return found
