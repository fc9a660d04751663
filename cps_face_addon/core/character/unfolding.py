"""Evening out the moves of a mesh's vertices wherever they turn a polygon over or crush it."""

import numpy as np
from scipy import sparse

from ..base.arrays import Array, dot, length, unit
from ..geometry.laplacian import solve_sparse
from ..geometry.subdivision import next_corners

ROUNDS, STRICT_ROUNDS = 24, 3
SHORTEST = 0.0002  # metres
LEAST_COSINE, LEAST_AREA = 0.25, 0.08  # against the polygon as it was


def vector_areas(vertices: Array, corners: Array, sizes: Array) -> Array:
    """Twice each polygon's, along its normal."""
    starts = sizes.cumsum() - sizes
    points = vertices[corners] - np.repeat(vertices[corners[starts]], sizes, 0)
    return np.add.reduceat(np.cross(points, points[next_corners(sizes)]), starts)


def unfolded(vertices: Array, moves: Array, corners: Array, sizes: Array) -> Array:
    """Around such polygons they become harmonic, in a region that grows until none is left. A
    vertex that does not move stays so.
    """
    following = corners[next_corners(sizes)]
    # Short edges are stiff, because a small move turns them most.
    stiffness = 1 / (length(vertices[corners] - vertices[following]) + SHORTEST) ** 2
    links = sparse.csr_matrix((stiffness, (corners, following)), (len(vertices),) * 2)
    links, moves, free = links + links.T, moves.copy(), moves.any(1)
    form = (sparse.diags(links.sum(1).A1 + 1) - links).tocsr()
    before = vector_areas(vertices, corners, sizes)
    normals, areas, region = unit(before), length(before), np.zeros(len(moves), bool)
    for index in range(ROUNDS):
        after, strict = vector_areas(vertices + moves, corners, sizes), index < STRICT_ROUNDS
        least = np.maximum(LEAST_COSINE * length(after), LEAST_AREA * areas) * (
            1 if strict else 0.1
        )
        folded = (dot(after, normals) < least) & (areas > 1e-13)
        if not folded.any():
            break
        around = np.bincount(corners[np.repeat(folded, sizes)], minlength=len(moves)) > 0
        while (around <= region).all() and (
            (wider := (links @ around > 0) | around) != around
        ).any():
            around = wider
        rows = np.flatnonzero((region := region | around) & free)
        own = form[rows][:, rows]
        moves[rows] -= solve_sparse(own, form[rows] @ moves - moves[rows]) if len(rows) else 0
    return moves
