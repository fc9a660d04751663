"""Random noses. The built-in model's has dimples for nostrils, and wings that melt into the cheeks.

A nose is an implicit surface: the mean head's signed distance, joined with an ellipsoid for each
wing, less two for each nostril. The skin is then drawn onto it. Lengths here are millimetres.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import ndimage, sparse
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import Array, dot, length, smoothstep
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.face.model.openings import smooth_head
from cps_face_addon.core.geometry.raster import triangles_of, vertex_normals

from .neighbours import neighbour_mean

MIDDLE, REACH = np.array([0, -18, 100]), np.array([30, 19, 24])  # of the skin that may move
CORNER, VOXEL, VOXELS = np.array([0, -40, 78]), 0.8, (42, 56, 52)
STEPS, STRIDE = 48, 0.6


@dataclass(frozen=True)
class _Patch:
    """The skin around the mean head's nose."""

    members: Array  # of the subdivided head's vertices
    places: Array
    triangles: Array
    free: Array  # from 0 at its edge to 1
    neighbours: sparse.csr_matrix  # averages them
    distance: Array  # signed, on the voxels of the left half


@cache
def _patch() -> _Patch:
    matrix, quads = smooth_head()
    places = 1000 * (matrix @ builtin_model().mean).astype("f8")
    normals = vertex_normals(places, triangles_of(quads))
    palate = places[:, 2] < 93 + np.minimum(-0.5 * (places[:, 1] + 30), 1) - 0.3 * abs(places[:, 0])
    outer = ~(palate & (normals[:, 2] < 0.3))
    voxels = CORNER + VOXEL * np.moveaxis(np.indices(VOXELS), 0, -1)
    front = np.flatnonzero(outer & (length(places - MIDDLE) < 50) & (places[:, 1] > -43))
    nearest = front[KDTree(places[front]).query(voxels)[1]]
    offsets = voxels - places[nearest]
    distance = ndimage.gaussian_filter(dot(offsets, normals[nearest]), 0.6, mode="mirror")
    radii = length((places - MIDDLE) / REACH)
    quads = quads[(outer & (radii < 1))[quads].all(1)]
    members, quads = np.unique(quads, return_inverse=True)
    quads = quads.reshape(-1, 4)
    mean = neighbour_mean(quads)
    free = smoothstep(0.95, 0.75, radii[members])
    return _Patch(members, places[members], triangles_of(quads), free, mean, distance)


@dataclass(frozen=True)
class _Ellipsoid:
    centre: Array
    radii: Array
    axes: Array

    @classmethod
    def random(cls, random: Generator, centre: tuple, radii: tuple, angles: tuple) -> "_Ellipsoid":
        turn = Rotation.from_euler("yx", random.normal(angles, 5), True).as_matrix()
        return cls(random.normal(centre, 0.5), radii * np.exp(random.normal(0, 0.08, 3)), turn)

    def distance(self, points: Array) -> Array:
        """To first order."""
        own = (points - self.centre) @ self.axes / self.radii
        size = length(own)
        return size * (size - 1) / (length(own / self.radii) + 1e-9)


def _union(a: Array, b: Array, fillet: Array | float) -> Array:
    return np.minimum(a, b) - np.maximum(fillet - np.abs(a - b), 0) ** 2 / (4 * fillet)


def nose_moves(random: Generator) -> Array:
    """In metres, for each vertex of the subdivided head."""
    patch, drop, wide = _patch(), random.uniform(0, 2.5), random.uniform(0.8, 1.15)
    plump, tilt = random.uniform(4.9, 6.3), random.uniform(-65, -40)
    wing = _Ellipsoid.random(random, (12.3, -18.3 - drop, 96), (plump, 6.2, 10), (-18, -22))
    nostril = _Ellipsoid.random(
        random, (8.3, -20 - drop / 3, 97.5), (3.9 * wide, 11, 4.6 * wide), (-25, tilt)
    )
    passage = _Ellipsoid.random(  # whose floor is level, behind the nostril's sill
        random, (7.8, -20.3 - drop / 2, 92), (4 * wide, 3.9 * wide, 11), (0, -3)
    )
    side = random.uniform(-0.3, 1.3)
    crease, groove, rim, fossa = random.uniform((0.8, 1.5, 2, 0.5), (3.5, 6, 4, 2.2))

    def distance(points: Array) -> Array:
        points = np.column_stack([np.abs(points[:, 0]), points[:, 1:]])
        voxels = ((points - CORNER) / VOXEL).T
        head = ndimage.map_coordinates(patch.distance, voxels, order=1, mode="nearest")
        below = (points - (15, -24 - drop, 93)) / (7, 7, 8)
        head += fossa * np.exp(-dot(below, below))
        above = (points - (11, -8, 98)) / (7, 9, 9)
        head -= side * np.exp(-dot(above, above))
        upper = smoothstep(-19, -11, points[:, 1]) * smoothstep(90, 97, points[:, 2])
        fillet = crease + (groove - crease) * np.maximum(upper, smoothstep(97, 104, points[:, 2]))
        hollow = _union(nostril.distance(points), passage.distance(points), 2)
        return -_union(-_union(head, wing.distance(points), fillet), hollow, rim)

    points, free = patch.places.copy(), patch.free[:, None]
    for step in range(STEPS):
        normals = vertex_normals(points, patch.triangles)
        # The first steps relax the mesh, so that enough of it follows into the nostrils.
        moves = points - patch.places
        points += free * (patch.neighbours @ moves - moves) * (0.9 if step < STEPS - 4 else 0.4)
        points -= free * normals * (0.8 * distance(points)).clip(-STRIDE, STRIDE)[:, None]
    moves = np.zeros((smooth_head()[0].shape[0], 3))
    moves[patch.members] = free * (points - patch.places) / 1000
    return moves
