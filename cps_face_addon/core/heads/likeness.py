"""One proxy for all views, bent onto what they have measured.

Landmarks put a turned face's nose several millimetres aside, and the solver would then find its
edge in the wrong place. The frontal view knows the nose, and the matches know the turn.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..base.arrays import Array, dot, smoothstep, transformed, unit
from ..face.model.face_model import Part
from ..face.proxy.proxy import Proxy
from ..geometry.raster import vertex_normals, visibility
from ..geometry.resampling import sample
from .matching import Sketch

# Metres: each round's width of the moves, and the miss beyond which a vertex counts for half.
ROUNDS = ((0.02, 0.008), (0.007, 0.004), (0.003, 0.002), (0.002, 0.0015))


def bent(proxy: Proxy, sketches: list[Sketch], poses: Array) -> Proxy:
    """`poses` take the proxy's camera's frame to each sketch's."""
    model, vertices = proxy.model, proxy.vertices.copy()
    normals = vertex_normals(vertices, model.triangles)
    shown = [
        (model.parts == Part.SKIN)
        * visibility(
            s.camera, transformed(pose, vertices), normals @ pose[:3, :3].T, model.triangles
        )
        for s, pose in zip(sketches, poses, strict=True)
    ]
    tree = KDTree(vertices)
    for width, outlier in ROUNDS:
        misses, weights = np.zeros((2, len(vertices)))
        for sketch, pose, visible in zip(sketches, poses, shown, strict=True):
            points = transformed(pose, vertices)
            facing = np.maximum(-dot(normals @ pose[:3, :3].T, unit(points)), 0)
            x, y = (sketch.camera.project(points) - 0.5).T
            miss = (sample(sketch.points[..., 2], x, y) - points[:, 2]) * facing
            weight = visible * sample(sketch.weight, x, y) * facing**3 / (1 + (miss / outlier) ** 2)
            misses, weights = misses + weight * miss, weights + weight
        moves = normals * (misses / (weights + 1e-9))[:, None]
        vertices += _smoothed(tree, moves, smoothstep(0, 0.1, weights), width)
        normals = vertex_normals(vertices, model.triangles)
    mean = (model.mean + (vertices - proxy.vertices) @ proxy.rotation / proxy.scale).astype("f4")
    return replace(proxy, model=replace(model, mean=mean, measured=True))


def posed(proxy: Proxy, pose: Array, like: Proxy) -> Proxy:
    """In another view, whose camera and landmarks it takes."""
    rotation, translation = pose[:3, :3] @ proxy.rotation, transformed(pose, proxy.translation)
    own = replace(proxy, camera=like.camera, landmarks=like.landmarks)
    return replace(own, rotation=rotation, translation=translation)


def _smoothed(tree: KDTree, values: Array, weights: Array, width: float) -> Array:
    """A weighted mean around each vertex, which fades to zero where nothing has weight."""
    # One vertex in each small cube stands for it, so that crowded lids and lips count no more.
    cubes = np.floor(tree.data / (0.6 * width)) @ (1, 1e4, 1e8)
    _, first, cube = np.unique(cubes, return_index=True, return_inverse=True)
    sums = sparse.csr_matrix((weights / np.bincount(cube)[cube], (cube, np.arange(len(cube)))))
    near = tree.sparse_distance_matrix(KDTree(tree.data[first]), 3 * width, output_type="ndarray")
    bell = np.exp(-0.5 * (near["v"] / width) ** 2)
    kernel = sparse.csr_matrix((bell, (near["i"], near["j"])), (tree.n, len(first)))
    total = kernel @ (sums @ np.column_stack([values, np.ones(tree.n)]))
    return total[:, :3] / (total[:, 3:] + 0.1)
