"""Points of skin that other photos have placed. They hold the broad shape, which shading cannot."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....base.arrays import Array
from ....base.least_squares import cauchy_weights
from ....geometry.raster import mixing_matrix
from ..numerics.grid import Grid, Heights

SIGMA = 0.0004  # metres, of a point with full weight
OUTLIER = 0.0007  # metres; such a miss is a false match, or skin that moved between the shots


@dataclass(frozen=True)
class ControlPoints:
    points: Array  # (n, 3) in the camera's frame
    weights: Array  # (n,) up to 1


def anchor_term(
    control_points: ControlPoints, grid: Grid, heights: Heights
) -> tuple[sparse.csr_matrix, Array]:
    """Hessian and gradient for the nodes' heights."""
    places = heights.camera.project(control_points.points) - 0.5
    corner = np.floor(places).astype(int)
    x, y = (corner + 1).clip(0, np.add(grid.cells.shape[::-1], 1)).T
    cell = np.pad(grid.cell_index, 1, constant_values=-1)[y, x]
    on = cell >= 0
    right, down = (places - corner)[on].T
    shares = np.column_stack([a * b for a in (1 - down, down) for b in (1 - right, right)])
    mix = mixing_matrix(grid.corners[cell[on]], shares, grid.node_count)
    wanted = Heights.of(heights.camera, heights.distance, -control_points.points[on, 2]).values
    miss = mix @ heights.values[grid.nodes] - wanted
    # While the whole face is still far off, so that it can come.
    scale = max(OUTLIER, 2 * float(np.median(np.abs(miss)))) if on.any() else OUTLIER
    weights = control_points.weights[on] * cauchy_weights(miss**2, scale) / SIGMA**2
    return (mix.T @ sparse.diags(weights) @ mix).tocsr(), mix.T @ (weights * miss)
