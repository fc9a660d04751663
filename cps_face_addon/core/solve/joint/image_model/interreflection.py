"""Light that one part of the face throws on another, and the room light that it hides.

It fills the shadows beside the nose and under the brows. Taken for room light, it would push the
lamps apart. The photo itself shows how bright each part is, so only the skin's albedo is unknown.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....base.arrays import Array
from ....base.parallel import chunks
from ....geometry.raster import mixing_matrix
from ..numerics.grid import Grid
from ..numerics.planar import inner
from .lighting import AMBIENT, INTERREFLECTION, ROOM, per_lamp
from .radiance import Radiance

RINGS_MM = np.array([2, 5, 9, 14, 21, 32])  # the borders of the rings in which a cell looks around
SPOKES = 8
MOST_SHARE = 0.05  # of a cell's sky that one sample may fill
BRIGHTEST = 1.5  # of full light; brighter cells are highlights, which shine towards the camera
GREY = 0.03  # of full light; in a darker room than this, its colour is not known
FRONT = np.array([[0], [0], [1]], "f4")


def form_factors(grid: Grid, points: Array, normals: Array, mm: float) -> sparse.csr_matrix:
    """Entry (i, j) is the share of cell i's sky that lies around cell j. Vectors are (3, cells)."""
    radii, areas = (RINGS_MM[1:] + RINGS_MM[:-1]) / 2, np.diff(np.pi * RINGS_MM**2) / SPOKES / 1e6
    turns = (np.arange(SPOKES) + np.arange(len(radii))[:, None] / 2) * 2 * np.pi / SPOKES
    down, right = (np.round(radii[:, None] / mm * f(turns)).astype(int) for f in (np.sin, np.cos))
    margin, (rows, columns) = int(RINGS_MM[-1] / mm) + 1, grid.cell_places
    index = np.pad(grid.cell_index, margin, constant_values=-1)
    places = (rows + margin) * index.shape[1] + columns + margin
    other = index.take(places + (down * index.shape[1] + right).reshape(-1, 1))
    other = np.where(other < 0, np.arange(grid.cell_count), other)
    shares = np.empty(other.shape, "f4")
    for ring, area in zip(chunks(len(other), SPOKES), areas.tolist(), strict=True):
        way, facing = points.take(other[ring], 1) - points[:, None], normals.take(other[ring], 1)
        share = np.maximum(inner(way, normals[:, None]), 0) * np.maximum(-inner(way, facing), 0)
        share /= np.pi / area * (inner(way, way) + 1e-7) ** 2 * np.maximum(facing[2], 0.25)
        shares[ring] = np.minimum(share, MOST_SHARE)
    factors = mixing_matrix(other.T, shares.T, grid.cell_count)
    factors.eliminate_zeros()  # which most are, because a face is mostly convex
    return factors


@dataclass(frozen=True)
class Fill:
    """The light that reaches cells by other ways than straight from a lamp.

    fill = sky · max(ambient + tint · room·(n - front), 0) + bounce · reflected

    That is the room's first-order harmonics (Ramamoorthi and Hanrahan 2001), with one colour.
    The Jacobians hold `tint`, which is the ambient light's.
    """

    by_ambient: Array  # (3, cells) its derivative by each lamp's `AMBIENT`
    by_room: Array  # (xyz, 3, cells)
    reflected: Array  # (3, cells) from skin of the typical albedo
    light: Array  # (3, cells) all of it, as strong as the rig has it

    @classmethod
    def of(cls, factors: sparse.csr_matrix, photo: Radiance, normal: Array) -> "Fill":
        sky = np.maximum(1 - factors @ np.ones(factors.shape[0], "f4"), 0)
        lamps = photo.lamps.clip(0, BRIGHTEST) * per_lamp(
            photo.lighting.palette.albedo, photo.lamps
        )
        reflected = np.array([factors @ lamp for lamp in lamps], "f4")
        values, turned = photo.lighting.values.astype("f4"), normal - FRONT
        ambient = values[AMBIENT, None]
        tint = (ambient + GREY) / (ambient.mean() + GREY)
        room = ambient + tint * (values[ROOM] @ turned)
        sky = sky * (room >= 0)
        light = sky * room + values[INTERREFLECTION] * reflected
        return cls(sky, sky * tint * turned[:, None], reflected, light)
