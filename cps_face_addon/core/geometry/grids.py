"""The mesh that has a vertex at each pixel of a mask: its quads, points and normals."""

import cv2
import numpy as np

from ..base.arrays import Array, cross
from ..base.parallel import bands, parallel_map, with_margin
from .camera import Camera


def whole_quads(mask: Array) -> Array:
    """Where four pixels of a mask meet."""
    pairs = mask[:-1] & mask[1:]
    return pairs[:, :-1] & pairs[:, 1:]


def left_corners(mask: Array) -> tuple[Array, Array]:
    """The top and the bottom left vertex of each quad. Vertices and quads are in row order."""
    starts = np.zeros((len(mask) + 1, mask.shape[1]), bool)
    starts[1:-1, :-1] = whole_quads(mask)
    return np.flatnonzero(starts[1:][mask]), np.flatnonzero(starts[:-1][mask])


def grid_quads(mask: Array) -> Array:
    """Quads between the pixels of a mask, anticlockwise as the camera sees them."""
    top, bottom = left_corners(mask)
    return np.stack([top, bottom, bottom + 1, top + 1], 1, dtype="i4")


def depth_points(depth: Array, camera: Camera, rows: slice) -> list[Array]:
    """x, y and z of the points in these rows of a camera's picture, which have this depth."""
    x, y = camera.ray_slopes()
    return [x * depth, y[rows] * depth, 0 - depth]


def depth_normals(depth: Array, camera: Camera, rows: slice) -> list[Array]:
    """x, y and z of `planar_normals` in some rows of a depth map that is zero off the mesh."""
    more, own = with_margin(rows, 1, len(depth))
    points = np.array(depth_points(depth[more], camera, more))
    return list(planar_normals(points, depth[more] > 0)[:, own])


def normal_map(depth: Array, camera: Camera) -> Array:
    """All of `depth_normals`, with the axes last."""
    normal = np.empty((*depth.shape, 3), "f4")
    parallel_map(
        lambda rows: cv2.merge(depth_normals(depth, camera, rows), normal[rows]), bands(depth)
    )
    return normal


def planar_normals(points: Array, mask: Array) -> Array:
    """Of any points (3, height, width), by central differences, and one-sided ones at the edge."""
    down, right = np.zeros((2, *points.shape), points.dtype)
    for tangent, a, b in (
        (down, np.s_[..., :-1, :], np.s_[..., 1:, :]),
        (right, np.s_[..., :-1], np.s_[..., 1:]),
    ):
        edges = points[b] - points[a]
        edges *= mask[a] & mask[b]
        tangent[a] = edges
        tangent[b] += edges
    normals = cross(down, right)
    normals /= np.maximum(np.sqrt(np.square(normals).sum(0)), 1e-20)
    return normals
