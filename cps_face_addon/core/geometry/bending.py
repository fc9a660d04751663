"""Bending a mesh smoothly onto depth maps from several cameras."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..base.arrays import Array, dot, smoothstep, transformed, unit
from .camera import Camera
from .raster import vertex_normals, visibility
from .resampling import sample

# Metres: each round's width of the moves, and the miss beyond which a vertex counts for half.
ROUNDS = ((0.02, 0.008), (0.012, 0.006), (0.007, 0.004), (0.003, 0.002), (0.002, 0.0015))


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
) -> Array:
    """Moves of the vertices. Only `skin` (from 0 to 1) pulls, and the rest is carried along.

    `smooth` takes the vertices to where they lie once the mesh is subdivided.
    """
    tree, moves = KDTree(vertices), np.zeros_like(vertices)
    normals = vertex_normals(vertices, triangles)
    shown = [
        skin
        * visibility(t.camera, transformed(t.pose, vertices), normals @ t.pose[:3, :3].T, triangles)
        for t in targets
    ]
    for width, outlier in ROUNDS:
        now = vertices + moves if smooth is None else smooth @ (vertices + moves)
        normals, (misses, weights) = vertex_normals(now, triangles), np.zeros((2, len(now)))
        for target, visible in zip(targets, shown, strict=True):
            points = transformed(target.pose, now)
            facing = np.maximum(-dot(normals @ target.pose[:3, :3].T, unit(points)), 0)
            x, y = (target.camera.project(points) - 0.5).T
            miss = (-points[:, 2] - sample(target.depth, x, y)) * facing
            weight = visible * sample(target.weight, x, y) * facing**3 / (1 + (miss / outlier) ** 2)
            misses, weights = misses + weight * miss, weights + weight
        pulls = normals * (misses / (weights + 1e-9))[:, None]
        moves += _smoothed(tree, pulls, smoothstep(0, 0.1, weights), width)
    return moves


def _smoothed(tree: KDTree, values: Array, weights: Array, width: float) -> Array:
    """A weighted mean around each vertex, which fades to zero where nothing has weight."""
    # One vertex in each small cube stands for it, so that crowded lids and lips count no more.
    cubes = np.floor(tree.data / (0.6 * width)) @ (1, 1e4, 1e8)
    _, first, cube = np.unique(cubes, return_index=True, return_inverse=True)
    sums = sparse.csr_matrix((weights / np.bincount(cube)[cube], (cube, np.arange(len(cube)))))
    near = tree.sparse_distance_matrix(KDTree(tree.data[first]), 3 * width, output_type="ndarray")
    bell = np.exp(-0.5 * (near["v"] / width) ** 2)
    kernel = sparse.coo_matrix((bell, (near["i"], near["j"])), (tree.n, len(first)))
    total = kernel @ (sums @ np.column_stack([values, np.ones(tree.n)]))
    return total[:, :3] / (total[:, 3:] + 0.1)
