"""The photo's part of one Gauss-Newton step."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...base.arrays import Array, blur, scatter, smoothstep
from .albedo_prior import albedo_precision
from .bounce import Fill
from .estimate import Estimate, Level, cell_geometry, surroundings
from .exposure import Exposure
from .lighting import GAINS, PARAMETERS
from .observation import Observation
from .rig_rates import predicted_light, residual_rates
from .shadows import Horizon, find_horizon

MIN_NOISE = 0.002  # of full light, in a cell of 1 mm
FRINGE_MM = 2.5  # the width of a cast shadow's soft edge
FRINGE_DOUBT = 1.0  # in log albedo, at the shadow's core


@dataclass(frozen=True)
class ShadingTerm:
    """Blocks of the normal equations, for node heights and for the rig's parameters."""

    heights: sparse.csr_matrix
    coupling: Array  # (nodes, PARAMETERS)
    rig: Array
    heights_gradient: Array
    rig_gradient: Array


def observe(level: Level, estimate: Estimate) -> tuple[Observation, Horizon, Fill]:
    grid, heights, lighting = level.grid, estimate.heights, estimate.lighting
    (x, y), depth, slopes = cell_geometry(grid, heights)
    points = np.stack([x * depth, y * depth, -depth])
    horizon = find_horizon(heights, grid.nodes, points, lighting.centre + lighting.lamps)
    photo = Exposure(level.colours, level.surround, lighting)
    fill = Fill.of(level.factors, photo)
    seen = Observation(photo, (x, y), depth, slopes, horizon.clearance, fill.light, grid.widen)
    return seen, horizon, fill


def fringe_doubt(level: Level, seen: Observation) -> Array:
    """Doubt (3, cells) around cast shadows. Lamps have a size and skin carries light sideways, so
    the light fades well outside the dark core. Taken for slope, that would raise a ridge.
    """
    cast = scatter((seen.dark * smoothstep(0.15, 0.35, seen.direct.cosine)).T, level.grid.cells)
    return FRINGE_DOUBT * blur(cast, FRINGE_MM / level.mm)[level.grid.cells].T


def _predicted_surround(level: Level, seen: Observation) -> Array:
    cells = level.grid.cells
    light = np.exp(seen.lighting.values[GAINS]) * predicted_light(seen).T
    return surroundings(scatter(light.astype("f4"), cells), cells, level.mm)[cells]


def shading_term(level: Level, seen: Observation, fill: Fill, whole: bool) -> ShadingTerm:
    """Unless the `whole` rig is free, only the gains get rates."""
    grid, residual = level.grid, seen.residual()
    variance = seen.variance() + level.features**2 + fringe_doubt(level, seen) ** 2
    variance += seen.noise_variance(level.noise, MIN_NOISE / level.mm)
    precision = albedo_precision(grid, residual, variance.astype("f8"), level.mm)

    slopes = np.array(seen.by_slopes(), "f8") * (1000 / level.mm)
    free = slice(PARAMETERS) if whole else GAINS
    surround = _predicted_surround(level, seen) if whole else None
    rates = residual_rates(seen, fill, surround)
    dense = np.ascontiguousarray(np.concatenate([rates, residual[None]]).T, "f8")
    weighted = precision.matrix() @ dense.reshape(residual.size, -1)
    square = dense.reshape(weighted.shape)[:, :-1].T @ weighted
    pulls = slopes.transpose(2, 0, 1) @ weighted.reshape(dense.shape)
    mixed = grid.slopes_to_nodes @ pulls.reshape(2 * grid.cell_count, -1)
    coupling, rig = np.zeros((grid.node_count, PARAMETERS)), np.zeros((PARAMETERS, PARAMETERS + 1))
    coupling[:, free], rig[free, free], rig[free, -1] = mixed[:, :-1], square[:, :-1], square[:, -1]
    heights = grid.forms.matrix(*precision.between_slopes(slopes))
    return ShadingTerm(heights, coupling, rig[:, :-1], mixed[:, -1], rig[:, -1])
