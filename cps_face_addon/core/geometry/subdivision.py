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
    count, following = int(polygons.max()) + 1, np.roll(polygons, -1, 1)
    keys = np.minimum(polygons, following).astype("i8") * count + np.maximum(polygons, following)
    unique, index = np.unique(keys, return_inverse=True)
    return np.stack(np.divmod(unique, count), 1), index.reshape(polygons.shape)


def split_at_seams(quads: Array, uvs: Array) -> tuple[Array, Array]:
    """The mesh cut apart as its UVs are: each vertex's UV, and the quads."""
    keys = np.column_stack([quads.ravel(), uvs.reshape(-1, 2)])
    unique, index = np.unique(keys, axis=0, return_inverse=True)
    return unique[:, 1:].astype("f4"), index.reshape(-1, 4)


def island_labels(quads: Array, uvs: Array) -> Array:
    """For each quad, the number of its UV island."""
    corners = split_at_seams(quads, uvs)[1]
    edges = polygon_edges(corners)[0]
    links = sparse.coo_matrix((np.ones(len(edges)), edges.T), (corners.max() + 1,) * 2)
    return connected_components(links, directed=False)[1][corners[:, 0]]


def _subdivide_once(quads: Array, keep_border: bool) -> tuple[sparse.csr_matrix, Array]:
    edges, sides = polygon_edges(quads)
    count = int(quads.max()) + 1
    face_vertex, edge_vertex = _incidence(quads, count), _incidence(edges, count)
    edge_face = _incidence(sides, len(edges)).T
    open_edge = np.bincount(sides.ravel()) == 1
    valence = np.bincount(edges.ravel())
    on_border = np.bincount(edges[open_edge].ravel(), minlength=count) > 0

    centres, middles = face_vertex / 4, edge_vertex / 2
    splits = _rows(open_edge, middles) + _rows(~open_edge, middles / 2 + edge_face @ centres / 4)
    around = face_vertex.T @ centres + 2 * edge_vertex.T @ middles
    inner = _rows(1 / valence**2, around) + sparse.diags((valence - 3) / valence)
    border = edge_vertex.T @ _rows(open_edge, middles) / 4 + sparse.identity(count) / 2
    moved = _rows(on_border, sparse.identity(count) if keep_border else border) + _rows(
        ~on_border, inner
    )

    split = count + sides
    centre = np.broadcast_to(count + len(edges) + np.arange(len(quads))[:, None], quads.shape)
    finer = np.stack([quads, split, centre, np.roll(split, 1, 1)], -1).reshape(-1, 4)
    return sparse.vstack([moved, splits, centres], format="csr", dtype="f4"), finer.astype("i4")


def _incidence(members: Array, columns: int) -> sparse.csr_matrix:
    return mixing_matrix(members, np.ones(1), columns)


def _rows(factors: Array, matrix: sparse.spmatrix) -> sparse.csr_matrix:
    return sparse.diags(factors.astype("f8")) @ matrix
