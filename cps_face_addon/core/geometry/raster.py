"""A z-buffer rasteriser for triangle meshes, vectorised over scanlines."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..base.arrays import Array, cross, dot, scatter, smoothstep, unit
from .camera import Camera
from .resampling import sample

_SIGHT_PIXEL = 0.0005  # metres


@dataclass(frozen=True)
class Fragments:
    """What each covered pixel sees, in row-major order."""

    mask: Array  # (height, width) bool
    corners: Array  # (n, 3) vertex indices of the nearest triangle
    weights: Array  # (n, 3) perspective-correct barycentric weights

    def interpolate(self, values: Array) -> Array:
        """Per-vertex values (vertices, ...) at the covered pixels (n, ...)."""
        rows = values.astype("f4", copy=False).reshape(len(values), -1)
        return (self.matrix(len(values)) @ rows).reshape(-1, *values.shape[1:])

    def matrix(self, vertices: int) -> sparse.csr_matrix:
        """`interpolate` as a sparse matrix."""
        return mixing_matrix(self.corners, self.weights, vertices)

    def draw(self, values: Array) -> Array:
        """Per-vertex values as a map, zero where the mesh is not seen."""
        return scatter(self.interpolate(values), self.mask)


def mixing_matrix(members: Array, weights: Array, columns: int) -> sparse.csr_matrix:
    """Row i has `weights[i]`, or else the one row of `weights`, in the columns `members[i]`."""
    values = np.broadcast_to(weights, members.shape).flatten()
    starts = np.arange(0, members.size + 1, members.shape[1])
    return sparse.csr_matrix((values, members.flatten(), starts), (len(members), columns))


def triangles_of(polygons: Array) -> Array:
    """Of quads, or of triangles."""
    return polygons[:, [[0, 1, 2], [0, 2, -1]][: polygons.shape[1] - 2]].reshape(-1, 3)


def vertex_normals(vertices: Array, triangles: Array) -> Array:
    """Area-weighted unit normals."""
    corners = np.ascontiguousarray(triangles.T)
    points = np.ascontiguousarray(vertices.T).take(corners, 1)
    areas = cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])
    sums = [np.bincount(corners.ravel(), np.tile(axis, 3), len(vertices)) for axis in areas]
    return unit(np.stack(sums, 1))


def rasterise(camera: Camera, vertices: Array, triangles: Array) -> Fragments:
    """Sample the front faces (anticlockwise, wholly before the camera) at the pixel centres."""
    ahead = vertices[:, 2] < 0
    if not ahead.all():
        triangles = triangles[ahead[triangles].all(1)]
    inverse = -1 / np.where(ahead, vertices[:, 2], -1.0)
    (across, down), focal = camera.centre, camera.focal_px
    places = (
        across - 0.5 + focal * inverse * vertices[:, 0],
        down - 0.5 - focal * inverse * vertices[:, 1],
    )
    # Arrays have the three corners first, which is faster. Most triangles cover no pixel.
    corners = np.ascontiguousarray(triangles.T)
    x, y = (axis.take(corners) for axis in places)
    area = (x[2] - x[0]) * (y[1] - y[0]) - (x[1] - x[0]) * (y[2] - y[0])
    (first_column, last_column), (first_row, last_row) = (
        (np.ceil(axis.min(0)).clip(0, size), np.floor(axis.max(0)).clip(-1, size - 1))
        for axis, size in ((x, camera.width), (y, camera.height))
    )
    kept = np.flatnonzero((area > 1e-12) & (first_row <= last_row) & (first_column <= last_column))
    corners, x, y = (values.take(kept, 1) for values in (corners, x, y))
    # Barycentric weight k in the image is the plane a[k] x + b[k] y + c[k].
    x1, x2, y1, y2 = (axis[order] for axis in (x, y) for order in ([1, 2, 0], [2, 0, 1]))
    planes = np.stack([y2 - y1, x1 - x2, x2 * y1 - x1 * y2]) / area[kept]

    owner, row = _expand(first_row[kept], last_row[kept])
    slope, rise, offset = planes.take(owner, 2)
    offset += rise * row
    crossing = -(offset + 1e-9) / np.where(slope == 0, 1, slope)
    left = np.ceil(np.where(slope > 0, crossing, 0).max(0).clip(0, camera.width))
    right = np.floor(np.where(slope < 0, crossing, np.inf).min(0).clip(-1, camera.width - 1))
    span, column = _expand(left, right)

    inverse = inverse.take(corners).take(owner, 1)
    weights = (slope * inverse).astype("f4").take(span, 1)
    weights *= (column - left.take(span)).astype("f4")
    weights += ((offset + slope * left) * inverse).astype("f4").take(span, 1)
    nearness = weights[0] + weights[1] + weights[2]
    pixel = (row * camera.width).take(span) + column
    winner = _nearest(pixel, nearness, camera.width * camera.height)
    mask = winner >= 0
    seen = winner[mask]
    return Fragments(
        mask.reshape(camera.height, camera.width),
        triangles.take(kept.take(owner).take(span.take(seen)), 0),
        np.ascontiguousarray((weights.take(seen, 1) / nearness.take(seen)).T),
    )


def visibility(camera: Camera, vertices: Array, normals: Array, triangles: Array) -> Array:
    """For each vertex, from 1 if the camera sees it to 0 if it is hidden or faces away."""
    whole = camera.cropped(camera.window_around(vertices, 2))
    distance = float(-np.median(vertices[:, 2]))
    view = whole.scaled(distance / whole.focal_px / _SIGHT_PIXEL)
    seen = rasterise(view, vertices, triangles)
    depth = np.pad(np.where(seen.mask, seen.draw(-vertices[:, 2]), np.float32(2 * distance)), 1)
    front = sample(depth, *(view.project(vertices) + 0.5).T)
    towards = dot(normals, vertices) < 0
    return towards * smoothstep(3 * _SIGHT_PIXEL, _SIGHT_PIXEL, -vertices[:, 2] - front)


def _expand(first: Array, last: Array) -> tuple[Array, Array]:
    """For inclusive integer ranges: the range that each member comes from, and the member."""
    counts = np.maximum(last - first + 1, 0).astype(int)
    source = np.repeat(np.arange(len(counts)), counts)
    shift = first.astype(int) - (np.cumsum(counts) - counts)
    return source, np.arange(len(source)) + shift[source]


def _nearest(pixel: Array, nearness: Array, size: int) -> Array:
    """The nearest fragment of each pixel, or -1. Takes one pass per layer of surface."""
    winner = np.full(size, -1)
    rivals, own = np.arange(len(pixel)), nearness
    while len(rivals):
        winner[pixel] = rivals
        nearer = np.flatnonzero(own > nearness.take(winner.take(pixel)))
        rivals, pixel, own = rivals[nearer], pixel[nearer], own[nearer]
    return winner


def tube_quads(rings: int, spokes: int) -> Array:
    """Between rings of vertices that are numbered one after the other."""
    index = np.arange(rings * spokes).reshape(rings, spokes)
    turned = np.roll(index, -1, 1)
    return np.stack([index[:-1], index[1:], turned[1:], turned[:-1]], -1).reshape(-1, 4)
