"""Bending a mesh smoothly onto depth maps from several cameras."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..base.arrays import Array, dot, length, smoothstep, transformed, unit
from ..base.parallel import chunks
from .camera import Camera
from .raster import vertex_normals, visibility
from .resampling import sample

# The broad moves are a Gaussian process, so that they go on smoothly where the maps end. Metres:
BROAD = ((0.05, 0.007), (0.012, 0.0006))  # its Matérn kernels' lengths and standard deviations
SPACING, NOISE = 0.008, 0.0006  # between the places where it is held, and how well
OUTLIERS = (0.012, 0.006, 0.003)  # by round: the miss beyond which a vertex counts for half
FINE = ((0.005, 0.002), (0.003, 0.0015))  # then local moves: each round's width, and that miss
MOST_SLOPE = 0.2  # a local move over its width. More would leave a crease.


@dataclass(frozen=True)
class Target:
    camera: Camera
    pose: Array  # (4, 4) from the mesh's frame to the camera's
    depth: Array
    weight: Array  # from 0 to 1


def bend(
    vertices: Array,
    triangles: Array,
    skin: Array,
    targets: Sequence[Target],
    smooth: sparse.csr_matrix | None = None,
    fine: Array | None = None,
) -> Array:
    """Moves of the vertices. Only `skin` (from 0 to 1) pulls, and the rest is carried along.

    `smooth` takes the vertices to where they lie once the mesh is subdivided. Where the mesh is
    `fine` enough, it also follows narrow features.
    """
    moves, normals = np.zeros_like(vertices), vertex_normals(vertices, triangles)
    shown = [
        skin
        * visibility(t.camera, transformed(t.pose, vertices), normals @ t.pose[:3, :3].T, triangles)
        for t in targets
    ]

    def pulls(outlier: float) -> tuple[Array, Array]:
        now = vertices + moves if smooth is None else smooth @ (vertices + moves)
        normals, (misses, weights) = vertex_normals(now, triangles), np.zeros((2, len(now)))
        for target, visible in zip(targets, shown, strict=True):
            points = transformed(target.pose, now)
            facing = np.maximum(-dot(normals @ target.pose[:3, :3].T, unit(points)), 0)
            x, y = (target.camera.project(points) - 0.5).T
            miss = (-points[:, 2] - sample(target.depth, x, y)) * facing
            weight = visible * sample(target.weight, x, y) * facing**3 / (1 + (miss / outlier) ** 2)
            misses, weights = misses + weight * miss, weights + weight
        return normals * (misses / (weights + 1e-9))[:, None], smoothstep(0, 0.2, weights)

    first, means = _cubes(vertices, SPACING)
    seen = np.flatnonzero(means @ pulls(OUTLIERS[0])[1] > 0.05)
    first, means = first[seen], means[seen]
    kernel = _kernel(vertices.astype("f4"), vertices[first].astype("f4"))
    for outlier in OUTLIERS if len(seen) else ():
        pull, weights = pulls(outlier)
        total = means @ weights + 1e-6
        wanted = moves[first] + means @ (pull * weights[:, None]) / total[:, None]
        covariance = kernel[first] + np.diag(NOISE**2 / total**2)
        factor = np.linalg.cholesky(covariance).T, False
        moves = kernel @ cho_solve(factor, wanted, check_finite=False).astype("f4")
    for width, outlier in () if fine is None else FINE:
        pull, weights = pulls(outlier)
        weights *= fine
        pull /= np.hypot(1, length(pull) / (MOST_SLOPE * width))[:, None]
        moves = moves + _smoothed(vertices, pull, weights, width)
    return moves


def _cubes(points: Array, side: float) -> tuple[Array, sparse.csr_matrix]:
    """A point of each small cube, so that crowded lids and lips count no more, and its mean."""
    cubes = np.floor(points / side) @ (1, 1e4, 1e8)
    _, first, cube = np.unique(cubes, return_index=True, return_inverse=True)
    return first, sparse.csr_matrix((1 / np.bincount(cube)[cube], (cube, np.arange(len(cube)))))


def _kernel(points: Array, others: Array) -> Array:
    kernel = np.zeros((len(points), len(others)), "f4")
    for rows in chunks(len(points), 128):
        distances = cdist(points[rows], others).astype("f4")
        for reach, spread in BROAD:
            kernel[rows] += matern(distances, reach, spread)
    return kernel


def matern(distances: Array, reach: float, spread: float) -> Array:
    """The covariance of a field that has a slope, but need have no curvature."""
    ratio = distances * np.float32(-1 / reach)
    return (1 - ratio) * np.exp(ratio) * np.float32(spread**2)


def _smoothed(points: Array, values: Array, weights: Array, width: float) -> Array:
    """A weighted mean around each point, which fades to zero where nothing has weight."""
    first, means = _cubes(points, 0.6 * width)
    near = KDTree(points).sparse_distance_matrix(
        KDTree(points[first]), 3 * width, output_type="ndarray"
    )
    bell = np.exp(-0.5 * (near["v"] / width) ** 2)
    kernel = sparse.coo_matrix((bell, (near["i"], near["j"])), (len(points), len(first)))
    total = kernel @ (means @ np.column_stack([values * weights[:, None], weights + 0.1]))
    return total[:, :3] / total[:, 3:]
