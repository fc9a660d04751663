"""Points of skin that other photos have placed. They hold the broad shape, which shading cannot.

r = h(the point's pixel) - the point's height,    bilinear, under a Cauchy loss
"""

from collections.abc import Iterator

import numpy as np

from ....base.least_squares import cauchy_weights
from ....geometry.raster import mixing_matrix
from ..numerics.grid import Heights
from ..numerics.operators import SparseJacobian
from ..problem.evaluation import Evaluation
from .block import ResidualBlock

SIGMA = 0.0004  # metres, of a point with full weight
OUTLIER = 0.0007  # metres; such a residual is a false match, or skin that moved between the shots


def control_points(at: Evaluation) -> Iterator[ResidualBlock]:
    known, grid, heights = at.options.control_points, at.grid, at.heights
    if not known:
        return
    places = heights.camera.project(known.points) - 0.5
    corner = np.floor(places).astype(int)
    x, y = (corner + 1).clip(0, np.add(grid.cells.shape[::-1], 1)).T
    cell = np.pad(grid.cell_index, 1, constant_values=-1)[y, x]
    on = cell >= 0
    if not on.any():
        return
    right, down = (places - corner)[on].T
    shares = np.column_stack([a * b for a in (1 - down, down) for b in (1 - right, right)])
    bilinear = mixing_matrix(grid.corners[cell[on]], shares, grid.node_count)
    wanted = Heights.of(heights.camera, heights.distance, -known.points[on, 2]).values
    residual = bilinear @ heights.values[grid.nodes] - wanted
    # Wider while the whole face is still far off, so that it can come.
    scale = max(OUTLIER, 2 * float(np.median(np.abs(residual))))
    weight = known.weights[on] * cauchy_weights(residual**2, scale) / SIGMA**2
    yield ResidualBlock("control points", residual, weight, SparseJacobian(grid.forms, bilinear))
