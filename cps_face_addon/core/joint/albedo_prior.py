"""What skin's albedo is like. It is never an unknown: it is whatever shape and light leave over.

Log albedo varies mostly along one colour, that of more or less pigment, and its power falls with
the square of spatial frequency. So the prior is on differences between neighbouring cells. Its
heavy tails let lips, brows and moles be sharp changes of colour.
"""

import numpy as np
from scipy import sparse

from ..arrays import Array, unit
from .grid import Grid
from .planar import inner, inverse_covariance

PIGMENT_RED = 0.45
SPREADS = (0.07, 0.014, 0.008)  # between neighbours: along pigment, red to blue, green to magenta
TAIL = 2.0  # degrees of freedom of Student's t
RANGE_MM = 60.0  # beyond this, albedo returns to the face's mean
MEAN_TAIL = 4.0


def albedo_covariance(spreads: tuple[float, float, float]) -> Array:
    pigment = unit(np.array([PIGMENT_RED, 0.62, 0.67]))
    warmth = unit(np.cross(pigment, [0.25, -0.78, 0.58]))
    axes = np.array([pigment, warmth, np.cross(pigment, warmth)]) * np.array(spreads)[:, None]
    return axes.T @ axes


def robust_precision(residual: Array, covariance: Array, variance: Array, tail: float) -> Array:
    """Weights (3, 3, ...) for residuals (3, ...) under Student's t, with extra variance each."""
    precision = inverse_covariance(covariance, 1.0, variance)
    squared = inner(inner(precision, residual[:, None]), residual)
    return precision * ((tail + 3) / (tail + squared))


def albedo_precision(grid: Grid, residual: Array, variance: Array, mm: float) -> sparse.bsr_matrix:
    """The quadratic form on all cells' residuals, taken cell by cell."""
    covariance, (a, b) = albedo_covariance(SPREADS), grid.pairs.T
    step = residual[:, b] - residual[:, a]
    between = robust_precision(step, covariance, variance[:, a] + variance[:, b], TAIL)
    own = robust_precision(residual, covariance, variance, MEAN_TAIL) * (mm / RANGE_MM) ** 2
    between, own = (block.reshape(9, -1).T.astype("f8") for block in (between, own))
    blocks = np.concatenate([own + abs(grid.across).T @ between, -between, -between])
    layout = grid.neighbour_layout
    blocks = blocks.take(layout.data, 0).reshape(-1, 3, 3)
    return sparse.bsr_matrix((blocks, layout.indices, layout.indptr))
