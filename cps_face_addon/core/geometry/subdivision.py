"""Catmull-Clark subdivision of quad meshes, as a sparse matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Array
from .raster import mixing_matrix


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
        step, quads = _subdivide_once(quads, keep_border)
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


def _subdivide_once(quads: Array, keep_border: bool) -> tuple[sparse.csr_matrix, Array]:
    return subdivide_polygons(quads.ravel(), np.full(len(quads), 4), keep_border)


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
    starts, ones = np.append(0, sizes.cumsum()), np.ones(len(corners))
    face_vertex = sparse.csr_matrix((ones, corners, starts), (len(sizes), count))
    edge_face = sparse.csr_matrix((ones, sides, starts), (len(sizes), len(edges))).T
    edge_vertex, open_edge = _incidence(edges, count), np.bincount(sides) != 2
    valence, open_ends = (
        np.bincount(edges.ravel()),
        np.bincount(edges[open_edge].ravel(), None, count),
    )

    centres, middles = _rows(1 / sizes, face_vertex), edge_vertex / 2
    splits = _rows(open_edge, middles) + _rows(~open_edge, middles / 2 + edge_face @ centres / 4)
    around = face_vertex.T @ centres + 2 * edge_vertex.T @ middles
    inner = _rows(1 / valence**2, around) + sparse.diags((valence - 3) / valence)
    border = edge_vertex.T @ _rows(open_edge, middles) / 4 + sparse.identity(count) / 2
    on_curve = (open_ends == 2) & (not keep_border)
    fixed = sparse.diags(((open_ends > 0) & ~on_curve).astype("f8"))
    moved = _rows(on_curve, border) + _rows(open_ends == 0, inner) + fixed

    split, before = count + sides, np.empty_like(following)
    before[following] = np.arange(len(corners))
    centre = count + len(edges) + np.repeat(np.arange(len(sizes)), sizes)
    finer = np.stack([corners, split, centre, split[before]], -1)
    return sparse.vstack([moved, splits, centres], format="csr", dtype="f4"), finer.astype("i4")


def _incidence(members: Array, columns: int) -> sparse.csr_matrix:
    return mixing_matrix(members, np.ones(1), columns)


def _rows(factors: Array, matrix: sparse.spmatrix) -> sparse.csr_matrix:
    return sparse.diags(factors.astype("f8")) @ matrix
