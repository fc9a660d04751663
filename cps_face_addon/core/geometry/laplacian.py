"""Smoothness on a mesh of quads, and solving for it."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg, splu

from ..base.arrays import Array, dot, length
from .raster import mixing_matrix
from .subdivision import polygon_edges

TOLERANCE = 1e-5


def laplacian(
    vertices: Array, quads: Array, least: tuple[float, float]
) -> tuple[sparse.csr_matrix, Array]:
    """The form of the squared gradient's integral, and each vertex's area.

    `least` is added to each quad's area and to each edge's squared length.
    """
    a, b, c, d = vertices.astype("f8").take(quads.T, 0)
    areas = np.repeat(length(np.cross(c - a, d - b)) / 2 + least[0], 4)
    edges, sides = polygon_edges(quads)
    across = mixing_matrix(edges, np.array([1.0, -1.0]), len(vertices))
    spans = across @ vertices
    conductance = np.bincount(sides.ravel(), areas / 2) / (dot(spans, spans) + least[1])
    return across.T @ sparse.diags(conductance) @ across, np.bincount(quads.ravel(), areas / 4)


def solve_sparse(system: sparse.csr_matrix, right: Array) -> Array:
    return factored(system)(right)


def solve_locally(system: sparse.csr_matrix, right: Array) -> Array:
    """Likewise by conjugate gradients, which is faster if each value moves only its neighbours."""
    system, jacobi = system.tocsr(), sparse.diags(1 / system.diagonal())
    return np.column_stack([cg(system, own, rtol=TOLERANCE, M=jacobi)[0] for own in right.T])


def factored(system: sparse.csr_matrix) -> Callable[[Array], Array]:
    """Solves a positive definite one. In this order, relaxed supernodes take 20 times as long."""
    return splu(system.tocsc(), "MMD_AT_PLUS_A", 0, 1, 4, {"SymmetricMode": True}).solve
