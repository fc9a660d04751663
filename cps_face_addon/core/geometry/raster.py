"""A z-buffer rasteriser for triangle meshes, vectorised over scanlines."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from ..base.arrays import Array, dot, scatter, smoothstep, unit
from .camera import Camera

_SIGHT_PIXEL = 0.0005  # metres


@dataclass(frozen=True)
class Fragments:
    """What each covered pixel sees, in row-major order."""

    mask: Array  # (height, width) bool
    corners: Array  # (n, 3) vertex indices of the nearest triangle
    weights: Array  # (n, 3) perspective-correct barycentric weights

    def interpolate(self, values: Array) -> Array:
        """Per-vertex values (vertices, ...) at the covered pixels (n, ...)."""
        values = values.astype("f4", copy=False)
        return np.einsum("nk,nk...->n...", self.weights, values.take(self.corners, 0))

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
    a, b, c = vertices[triangles.T]
    areas = np.repeat(np.cross(b - a, c - a), 3, axis=0)
    sums = [np.bincount(triangles.ravel(), axis, len(vertices)) for axis in areas.T]
    return unit(np.stack(sums, 1))


def rasterise(camera: Camera, vertices: Array, triangles: Array) -> Fragments:
    """Sample the front faces (anticlockwise, wholly before the camera) at the pixel centres."""
    triangles = triangles[(vertices[triangles, 2] < 0).all(1)]
    corners = camera.project(vertices[triangles]) - 0.5
    x, y = corners[..., 0], corners[..., 1]
    # Barycentric weight k in the image is the plane a[k] x + b[k] y + c[k], over twice the area.
    x1, x2, y1, y2 = (np.roll(axis, shift, 1) for axis in (x, y) for shift in (-1, -2))
    planes = np.stack([y2 - y1, x1 - x2, x2 * y1 - x1 * y2], 1)
    area = planes[:, 2].sum(1)
    front = area > 1e-12
    triangles, y, planes = triangles[front], y[front], planes[front] / area[front, None, None]

    first_row = np.ceil(y.min(1)).clip(0, camera.height)
    owner, row = _expand(first_row, np.floor(y.max(1)).clip(-1, camera.height - 1))
    slope, offset = planes[owner, 0], planes[owner, 1] * row[:, None] + planes[owner, 2]
    crossing = -(offset + 1e-9) / np.where(slope == 0, 1, slope)
    left = np.ceil(np.where(slope > 0, crossing, 0).max(1).clip(0, camera.width))
    right = np.floor(np.where(slope < 0, crossing, np.inf).min(1).clip(-1, camera.width - 1))
    span, column = _expand(left, right)

    inverse_depth = -1 / vertices[triangles[owner], 2]
    at_left = ((offset + slope * left[:, None]) * inverse_depth).astype("f4")
    weights = (slope * inverse_depth).astype("f4").take(span, 0)
    weights *= (column - left[span]).astype("f4")[:, None]
    weights += at_left.take(span, 0)
    nearness = weights[:, 0] + weights[:, 1] + weights[:, 2]
    winner = _nearest(row[span] * camera.width + column, nearness, camera.width * camera.height)
    mask = winner >= 0
    seen = winner[mask]
    return Fragments(
        mask.reshape(camera.height, camera.width),
        triangles.take(owner[span[seen]], 0),
        weights.take(seen, 0) / nearness[seen, None],
    )


def visibility(camera: Camera, vertices: Array, normals: Array, triangles: Array) -> Array:
    """For each vertex, from 1 if the camera sees it to 0 if it is hidden or faces away."""
    whole = camera.cropped(camera.window_around(vertices, 2))
    distance = float(-np.median(vertices[:, 2]))
    view = whole.scaled(distance / whole.focal_px / _SIGHT_PIXEL)
    seen = rasterise(view, vertices, triangles)
    depth = np.where(seen.mask, seen.draw(-vertices[:, 2]), 2 * distance)
    front = ndimage.map_coordinates(depth, view.project(vertices).T[::-1] - 0.5, order=1, cval=0)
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
    rivals = np.arange(len(pixel))
    while len(rivals):
        winner[pixel[rivals]] = rivals
        rivals = rivals[nearness[rivals] > nearness[winner[pixel[rivals]]]]
    return winner


def tube_quads(rings: int, spokes: int) -> Array:
    """Between rings of vertices that are numbered one after the other."""
    index = np.arange(rings * spokes).reshape(rings, spokes)
    turned = np.roll(index, -1, 1)
    return np.stack([index[:-1], index[1:], turned[1:], turned[:-1]], -1).reshape(-1, 4)
