"""A ray from the edge of a cast shadow to its lamp must graze the face.

    r = the gap in depth between that ray and the rim that casts the shadow,
    under a Geman-McClure loss

That fixes the height of the nose against the lamps' angles.

Not the gradient of a cost: ∂r/∂h is spread over a few millimetres at the edge and at the rim, so
that a gap lifts the whole nose and cannot cut a groove along the shadow. It is right for changes of
shape that are smooth over that width, on skin that faces the camera. ∂r/∂θ takes the rim to run
square to the ray, so it acts on a lamp's elevation and not on its azimuth.
"""

from collections.abc import Iterator

import numpy as np

from ....base.arrays import Array, length
from ....base.least_squares import cauchy_weights
from ..image_model.lighting import LAMPS
from ..image_model.shadows import MARCH, pixel_of
from ..numerics.grid import Grid
from ..numerics.operators import WideJacobian
from ..problem.evaluation import Evaluation
from .block import Columns, ResidualBlock

HALF_SHADOW = 0.25  # a cell is on an edge if it has half its light, give or take this
EDGE_SKIN = 0.55  # of the usual albedo; darker cells are hair, which shadows itself
MIN_REACH = 0.004  # metres; a nearer horizon is the surface's own slope, and casts nothing
EDGE_POINTS = 90  # at most; each costs a column in the elimination
EDGE_SIGMA = 0.0006  # metres by which a ray may miss the rim that casts its shadow, per edge length
EDGE_BLUR = 0.01  # metres more, times a screen's `patch`, whose shadows have no sharp edge
EDGE_LENGTH = 0.003  # metres of edge that count as one measurement
EDGE_WIDTH = 0.003  # metres
EDGE_OUTLIER = 0.003  # metres


def shadow_edges(at: Evaluation) -> Iterator[ResidualBlock]:
    lamp, cell = np.nonzero(_on_edge(at) & (at.horizon.clearance < 0.4))
    cast = np.flatnonzero(MARCH[at.horizon.angles[:, lamp, cell].argmin(0)] > MIN_REACH)
    stride = max(1, -(-len(cast) // EDGE_POINTS))
    if len(cast):
        yield grazing_rays(at, lamp[cast[::stride]], cell[cast[::stride]], stride)


def grazing_rays(at: Evaluation, lamp: Array, cell: Array, stride: int) -> ResidualBlock:
    """From these cells to these lamps. Each stands for `stride` cells of the edge."""
    grid, heights, horizon, points = (
        at.grid,
        at.heights,
        at.horizon,
        at.seen.geometry.points[:, cell],
    )
    reach, direction = (
        MARCH[horizon.angles[:, lamp, cell].argmin(0)],
        horizon.direction[:, lamp, cell],
    )
    column, row = np.round(pixel_of(heights.camera, points + reach * direction)).astype(int)
    rim = grid.node_index[row.clip(0, len(grid.nodes) - 1), column.clip(0, grid.nodes.shape[1] - 1)]
    gap = horizon.clearance[lamp, cell] * reach / np.hypot(direction[0], direction[1])
    weight = stride * heights.spacing / EDGE_LENGTH * cauchy_weights(gap**2, EDGE_OUTLIER) ** 2

    # At a grazed rim the surface runs along the ray, so it is the ray's tilt that moves the gap.
    steepness = direction[2] / (direction[0] ** 2 + direction[1] ** 2)
    tilt = np.stack([-direction[0] * steepness, -direction[1] * steepness, np.ones(len(cell))], 1)
    by_lamps, distance = np.zeros((len(cell), 3, 3)), length(at.lighting.positions[lamp] - points.T)
    by_lamps[np.arange(len(cell)), lamp] = tilt * (reach / distance)[:, None]
    width, (down, right) = EDGE_WIDTH / heights.spacing, grid.cell_places[:, cell] + 0.5
    by_heights = _bumps(grid, down, right, np.hypot(width, 0.5)) - _bumps(grid, row, column, width)
    return ResidualBlock(
        "shadow edges",
        gap,
        weight / (EDGE_SIGMA**2 + (EDGE_BLUR * at.lighting.patch) ** 2) * (rim >= 0),
        by_heights=WideJacobian(by_heights),
        by_rig=Columns(by_lamps.reshape(-1, 9), LAMPS),
    )


def _on_edge(at: Evaluation) -> Array:
    """A soft shadow's true edge is where half the lamp is hidden, some way from its umbra."""
    widen, seen = at.grid.widen, at.seen
    on_edge = (widen(seen.shadows.near_dark) > 0.5) & (
        np.abs(seen.shadows.deficit - 0.5) < HALF_SHADOW
    )
    on_edge &= (seen.direct.cosine > 0.3) & (widen(1 - seen.shadows.deficit) > 0.6)
    return on_edge & (seen.brightness > EDGE_SKIN) & (at.level.features < 0.01)


def _bumps(grid: Grid, rows: Array, columns: Array, sigma: float) -> Array:
    """Gaussians (nodes, n) around these places among the nodes, which each sum to 1."""
    down, right = (
        np.exp(-np.minimum(((np.arange(size)[:, None] - centres) / sigma) ** 2, 60) / 2)
        for size, centres in zip(grid.nodes.shape, (rows, columns), strict=True)
    )
    down /= down.sum(0) * right.sum(0)
    bumps = down.astype("f4").take(grid.node_places[0], 0)
    bumps *= right.astype("f4").take(grid.node_places[1], 0)
    return bumps
