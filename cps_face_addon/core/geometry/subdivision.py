"""Catmull-Clark subdivision of quad meshes, as a sparse matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Array


def subdivide(
    quads: Array, levels: int, keep_border: bool = False
) -> tuple[sparse.csr_matrix, Array]:
    """The matrix that takes per-vertex values to the finer mesh, and that mesh's quads.

    `keep_border` is how Blender treats UVs by default.
    """
    identity = sparse.identity(quads.max() + 1, format="csr", dtype="f4")
    return subdivided(identity, quads, levels, keep_border)


def subdivided(values: Any, quads: Array, levels: int, keep_border: bool) -> tuple[Any, Array]:
    """That matrix times `values`, without making it."""
    for _ in range(levels):
        step, quads = subdivide_polygons(quads.ravel(), np.full(len(quads), 4), keep_border)
        values = step @ values
    return values, quads


def polygon_edges(polygons: Array) -> tuple[Array, Array]:
    """The edges (e, 2), and for each corner the edge that leads to the next corner."""
    return unique_edges(polygons, np.roll(polygons, -1, 1))


def unique_edges(starts: Array, ends: Array) -> tuple[Array, Array]:
    """Likewise, from each corner's vertex and the next one's."""
    count = int(starts.max()) + 1
    keys = np.minimum(starts, ends).astype("i8") * count + np.maximum(starts, ends)
    unique, index = np.unique(keys, return_inverse=True)
    return np.stack(np.divmod(unique, count), 1), index.reshape(starts.shape)


def split_at_seams(quads: Array, uvs: Array) -> tuple[Array, Array]:
    """The mesh cut apart as its UVs are: each vertex's UV, and the quads."""
    keys = np.column_stack([quads.ravel(), uvs.reshape(-1, 2)])
    unique, index = np.unique(keys, axis=0, return_inverse=True)
    return unique[:, 1:].astype("f4"), index.reshape(quads.shape)


def island_labels(quads: Array, uvs: Array) -> Array:
    """For each quad, the number of its UV island."""
    corners = split_at_seams(quads, uvs)[1]
    edges = polygon_edges(corners)[0]
    links = sparse.coo_matrix((np.ones(len(edges)), edges.T), (corners.max() + 1,) * 2)
    return connected_components(links, directed=False)[1][corners[:, 0]]


def next_corners(sizes: Array) -> Array:
    """For polygons of these sizes, whose corners stand one after the other."""
    following, ends = np.arange(1, sizes.sum() + 1), sizes.cumsum()
    following[ends - 1] = ends - sizes
    return following


def subdivide_polygons(
    corners: Array, sizes: Array, keep_border: bool = False
) -> tuple[sparse.csr_matrix, Array]:
    """One level, for polygons of any size. There is a quad for each corner."""
    following, count = next_corners(sizes), int(corners.max()) + 1
    edges, sides = unique_edges(corners, corners[following])
    opened = np.bincount(sides) != 2
    valence, open_ends = (np.bincount(ends.ravel(), None, count) for ends in (edges, edges[opened]))
    inner, on_curve = (open_ends == 0) / valence**2, (open_ends == 2) & (not keep_border)
    own = np.where(open_ends == 0, (valence - 2) / valence, 1 - on_curve / 4)
    vertices, faces, splits = np.arange(count), np.arange(len(sizes)), np.arange(len(edges)) + count
    owners, (a, b) = count + np.repeat(faces, sizes), edges.T
    # Rows, columns and weights. The columns are the vertices, and then the faces' centres.
    entries = [
        (vertices, vertices, own),
        *((i, j, inner[i] + (on_curve[i] & opened) / 8) for i, j in ((a, b), (b, a))),
        (corners, owners, inner[corners]),
        *((splits, end, (1 + opened) / 4) for end in (a, b)),
        (count + sides, owners, ~opened[sides] / 4),
        (count + len(edges) + faces, count + faces, np.ones(len(faces))),
    ]
    rows, columns, weights = (
        np.concatenate(parts, dtype=kind)
        for parts, kind in zip(zip(*entries, strict=True), ("i4", "i4", "f4"), strict=True)
    )
    starts = np.append(vertices, count + np.append(0, sizes.cumsum()))
    shares = np.append(np.ones(count), np.repeat(1 / sizes, sizes)).astype("f4")
    with_centres = sparse.csr_matrix((shares, np.append(vertices, corners), starts))
    step = sparse.csr_matrix((weights, (rows, columns))) @ with_centres

    split, before = count + sides, np.empty_like(following)
    before[following] = np.arange(len(corners))
    return step, np.stack([corners, split, len(edges) + owners, split[before]], -1).astype("i4")
