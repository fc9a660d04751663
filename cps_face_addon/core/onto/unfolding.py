"""Evening out the moves of a mesh's vertices wherever they turn a polygon over or crush it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Array, dot, length, unit
from ..geometry.subdivision import next_corners

ROUNDS, SMOOTHED = 60, 30
LEAST_COSINE, LEAST_AREA = 0.25, 0.08  # against the polygon as it was


def vector_areas(vertices: Array, corners: Array, sizes: Array) -> Array:
    """Twice each polygon's, along its normal."""
    starts = sizes.cumsum() - sizes
    points = vertices[corners] - np.repeat(vertices[corners[starts]], sizes, 0)
    return np.add.reduceat(np.cross(points, points[next_corners(sizes)]), starts)


def unfolded(vertices: Array, moves: Array, corners: Array, sizes: Array) -> Array:
    """A vertex that does not move stays so."""
    ends = corners, corners[next_corners(sizes)]
    links = sparse.csr_matrix((np.ones(len(corners)), ends), (len(vertices),) * 2)
    links, moves, free = links + links.T, moves.copy(), moves.any(1)
    mean = sparse.diags(1 / np.maximum(links.sum(1).A1, 1)) @ links
    before = vector_areas(vertices, corners, sizes)
    normals, least = unit(before), LEAST_AREA * length(before)
    stuck = np.zeros(len(moves), bool)
    for index in range(ROUNDS):
        after = vector_areas(vertices + moves, corners, sizes)
        folded = (dot(after, normals) < np.maximum(LEAST_COSINE * length(after), least)) & (
            least > 1e-14
        )
        if index >= SMOOTHED:
            folded &= dot(after, normals) < 0.1 * least
        if not folded.any():
            break
        own = corners[np.repeat(folded, sizes)]
        around = np.bincount(own, minlength=len(moves)) > 0
        if index < SMOOTHED:
            rows = np.flatnonzero((mean @ around > 0 if index > SMOOTHED / 3 else around) & free)
            for _ in range(3):
                moves[rows] += 0.7 * (mean[rows] @ moves - moves[rows])
        else:  # a sliver turns over under any slope, so each patch of them moves as one
            rows = np.flatnonzero((stuck := stuck | around) & free)
            patches = connected_components(links[rows][:, rows], directed=False)[1]
            sums = np.transpose([np.bincount(patches, axis) for axis in moves[rows].T])
            moves[rows] = (sums / np.bincount(patches)[:, None])[patches]
    return moves
