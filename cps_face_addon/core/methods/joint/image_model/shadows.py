"""Cast shadows: where the shape puts them, and what their edges in the photo say of the shape."""

from dataclasses import dataclass

import numpy as np

from ....base.arrays import Array
from ....base.parallel import chunks
from ....geometry.camera import Camera
from ....geometry.resampling import sample
from ..numerics.grid import Grid, Heights
from ..numerics.planar import normalised
from .lighting import PARAMETERS

# Metres along a ray at which it is compared with the surface.
MARCH = np.array([2, 3.5, 5, 7, 9, 11, 13, 15, 18, 21, 24, 28, 32, 37, 44, 56, 72]) / 1000
AT_ONCE = 40_000  # samples, to stay in the cache
MIN_REACH = 0.004  # metres; a nearer horizon is the surface's own slope, and casts nothing
EDGE_POINTS = 90  # at most; each costs a column in the elimination
EDGE_SIGMA = 0.0006  # metres by which a ray may miss the rim that casts its shadow, per edge length
EDGE_LENGTH = 0.003  # metres of edge that count as one measurement
EDGE_SPREAD = 0.003  # metres
EDGE_OUTLIER = 0.003  # metres


@dataclass(frozen=True)
class Horizon:
    """For each lamp and point (3, points): the part of the face that comes nearest to hiding it."""

    clearance: Array  # radians by which the lamp stands above it; negative in shadow
    angles: Array  # (MARCH, 3, points): the least is at that part
    direction: Array  # (xyz, 3, points) of the ray


def find_horizon(heights: Heights, solid: Array, points: Array, lamps: Array) -> Horizon:
    """March from points (3, n) towards each lamp over the `solid` pixels of a height map."""
    surface = np.where(solid, heights.depth, heights.distance + 0.2).astype("f4")
    direction = normalised(lamps.T[..., None].astype("f4") - points[:, None])
    angles = np.empty((len(MARCH), *direction[0].shape), "f4")
    for part in chunks(len(MARCH), max(1, AT_ONCE // points.size)):
        reach = MARCH[part, None, None].astype("f4")
        ray = points[:, None, None] + reach * direction[:, None]
        angles[part] = (sample(surface, *_pixels(heights.camera, ray)) + ray[2]) / reach
    return Horizon(angles.min(0) * np.hypot(direction[0], direction[1]), angles, direction)


def edge_rows(
    heights: Heights, grid: Grid, points: Array, horizon: Horizon, on_edge: Array, lamps: Array
) -> tuple[Array, Array, Array]:
    """A ray from a cast shadow's edge to its lamp must graze the face.

    Returns the weighted gaps, and their derivatives by the heights (nodes, gaps) and by the rig.
    """
    lamp, cell = np.nonzero(on_edge & (horizon.clearance < 0.4))
    reach = MARCH[horizon.angles[:, lamp, cell].argmin(0)]
    cast = np.flatnonzero(reach > MIN_REACH)
    stride = max(1, -(-len(cast) // EDGE_POINTS))
    lamp, cell, reach = (values[cast[::stride]] for values in (lamp, cell, reach))
    direction = horizon.direction[:, lamp, cell]
    column, row = np.round(_pixels(heights.camera, points[:, cell] + reach * direction)).astype(int)
    rim = grid.node_index[row.clip(0, len(grid.nodes) - 1), column.clip(0, grid.nodes.shape[1] - 1)]
    gap = horizon.clearance[lamp, cell] * reach / np.hypot(direction[0], direction[1])
    weight = stride * heights.spacing / EDGE_LENGTH / (1 + (gap / EDGE_OUTLIER) ** 2) ** 2
    root = np.sqrt(weight) / EDGE_SIGMA * (rim >= 0)

    rows = np.arange(len(cell))
    # At a grazed rim the surface runs along the ray, so it is the ray's tilt that moves the gap.
    steepness = direction[2] / (direction[0] ** 2 + direction[1] ** 2)
    tilt = np.stack([-direction[0] * steepness, -direction[1] * steepness, np.ones(len(cell))], 1)
    distance = np.linalg.norm(lamps[lamp] - points[:, cell].T, axis=1)
    by_rig = np.zeros((len(cell), PARAMETERS))
    by_rig[rows[:, None], 3 * lamp[:, None] + np.arange(3)] = (
        tilt * (root * reach / distance)[:, None]
    )
    # Spread out, so that a miss lifts the whole nose and cannot cut a groove along the shadow.
    sigma, (down, right) = EDGE_SPREAD / heights.spacing, grid.cell_places[:, cell] + 0.5
    spread = _bumps(grid, down, right, np.hypot(sigma, 0.5), root)
    spread -= _bumps(grid, row, column, sigma, root)
    return gap * root, spread, by_rig


def _bumps(grid: Grid, rows: Array, columns: Array, sigma: float, totals: Array) -> Array:
    """Gaussians (nodes, n) around these places among the nodes, which sum to `totals`."""
    down, right = (
        np.exp(-np.minimum(((np.arange(size)[:, None] - centres) / sigma) ** 2, 60) / 2)
        for size, centres in zip(grid.nodes.shape, (rows, columns), strict=True)
    )
    down *= totals / down.sum(0) / right.sum(0)
    bumps = down.astype("f4").take(grid.node_places[0], 0)
    bumps *= right.astype("f4").take(grid.node_places[1], 0)
    return bumps


def _pixels(camera: Camera, points: Array) -> tuple[Array, Array]:
    """Column and row of points (3, ...), counted from the first pixel's centre."""
    scale = camera.focal_px / -points[2]
    return camera.centre[0] - 0.5 + points[0] * scale, camera.centre[1] - 0.5 - points[1] * scale
