"""What skin's albedo is like. It is never an unknown: it is whatever shape and light leave over.

Log albedo varies mostly along one colour, that of more or less pigment, and its power falls with
the square of spatial frequency. So the prior is on differences between neighbouring cells. Its
heavy tails let lips, brows and moles be sharp changes of colour.

    cost = Σ pairs t(r_i - r_j; Σ + V_i + V_j) + (cell / range)² Σ cells t(r_i; Σ + V_i)

t is minus the log of Student's t, Σ the covariance of skin's log albedo, and V what the model
cannot explain in each cell. This file gives the photometric term's weight from that.
"""

import numpy as np

from ....base.arrays import Array
from ..image_model.palette import Palette
from ..numerics.grid import Grid
from ..numerics.operators import CellWeight
from ..numerics.planar import inner, inverse_covariance

# Between neighbours: along pigment, red to blue, and green to magenta. The first is wider than
# skin's own, because beams, the angle of view and local tone mapping change brightness too.
SIGMAS = (0.1, 0.014, 0.008)
SIGMA_PER_MEDIAN = 1.4  # from a median absolute difference to the t's scale
LEAST_SIGMA, MOST_SIGMA = (
    0.7,
    2.0,
)  # the range of one face's standard deviations, over the usual ones
WELL_LIT = 0.1  # cells with a standard deviation under this measure them
TAIL = 1.5  # degrees of freedom of Student's t
RANGE_MM = 14.0  # beyond this, albedo returns to the face's mean
MEAN_TAIL = 4.0


def measured_sigmas(steps: Array, palette: Palette) -> Array:
    """`SIGMAS` for this face, from differences (3, n) between well-lit neighbours."""
    if steps.shape[1] < 50:
        return np.array(SIGMAS)
    measured = SIGMA_PER_MEDIAN * np.median(np.abs(palette.axes @ steps), axis=1)
    return np.clip(measured / SIGMAS / palette.spread, LEAST_SIGMA, MOST_SIGMA) * SIGMAS


def robust_precision(residual: Array, covariance: Array, variance: Array, tail: float) -> Array:
    """Weights (3, 3, ...) for residuals (3, ...) under Student's t, with extra variance each."""
    precision = inverse_covariance(covariance, variance)
    squared = inner(inner(precision, residual[:, None]), residual)
    return precision * ((tail + 3) / (tail + squared))


def albedo_precision(
    grid: Grid, residual: Array, variance: Array, mm: float, palette: Palette
) -> CellWeight:
    a, b = grid.pairs.T
    step = residual.take(b, 1) - residual.take(a, 1)
    extra = variance.take(a, 1) + variance.take(b, 1)
    lit = step.compress(extra.max(0) < WELL_LIT**2, 1)
    covariance = palette.covariance(measured_sigmas(lit, palette))
    between = robust_precision(step, covariance, extra, TAIL)
    own = robust_precision(residual, covariance, variance, MEAN_TAIL) * (mm / RANGE_MM) ** 2
    own += (grid.pairs_to_cells @ between.reshape(9, -1).T).T.reshape(own.shape)
    return CellWeight(grid, own, -between)
