"""The photo's part of one Gauss-Newton step."""

import numpy as np

from ....base.arrays import Array, blur, scatter, smoothstep
from ..image_model.interreflection import Fill
from ..image_model.jacobians import predicted_light, rig_jacobian
from ..image_model.lighting import GAINS, PARAMETERS
from ..image_model.observation import Observation
from ..image_model.radiance import Radiance
from ..image_model.shadows import Horizon, find_horizon
from ..problem.level import Estimate, Level, cell_geometry, surroundings
from .albedo_prior import albedo_precision

MIN_NOISE = 0.002  # of full light, in a cell of 1 mm
PENUMBRA_MM = 2.5  # the width of a cast shadow's soft edge
PENUMBRA_SIGMA = 1.0  # in log albedo, at the shadow's core


def observe(level: Level, estimate: Estimate) -> tuple[Observation, Horizon, Fill]:
    grid, heights, lighting = level.grid, estimate.heights, estimate.lighting
    (x, y), depth, slopes = cell_geometry(grid, heights)
    points = np.stack([x * depth, y * depth, -depth])
    horizon = find_horizon(heights, grid.nodes, points, lighting.centre + lighting.lamps)
    photo = Radiance(level.colours, level.surround, lighting)
    fill = Fill.of(level.factors, photo)
    seen = Observation(photo, (x, y), depth, slopes, horizon.clearance, fill.light, grid.widen)
    return seen, horizon, fill


def penumbra_sigma(level: Level, seen: Observation) -> Array:
    """Doubt (3, cells) around cast shadows. Lamps have a size and skin carries light sideways, so
    the light fades well outside the dark core. Taken for slope, that would raise a ridge.
    """
    cast = seen.dark * smoothstep(0.15, 0.35, seen.direct.cosine)
    return PENUMBRA_SIGMA * level.grid.filtered(
        cast, lambda map_: blur(map_, PENUMBRA_MM / level.mm)
    )


def _predicted_surround(level: Level, seen: Observation) -> Array:
    cells = level.grid.cells
    light = np.exp(seen.lighting.values[GAINS]) * predicted_light(seen).T
    return surroundings(scatter(light.astype("f4"), cells), cells, level.mm)[cells]


class ShadingTerm:
    """Blocks of the normal equations, for node heights and for the rig's parameters."""

    def __init__(self, level: Level, seen: Observation) -> None:
        self._level, self._seen, self._residual = level, seen, seen.residual()
        variance = seen.variance() + level.features**2 + penumbra_sigma(level, seen) ** 2
        variance += seen.noise_variance(level.noise, MIN_NOISE / level.mm)
        self._precision = albedo_precision(
            level.grid, self._residual, variance.astype("f8"), level.mm
        )
        self._slopes = np.array(seen.by_slopes(), "f8") * (1000 / level.mm)

    def heights(self) -> Array:
        """The heights' own block, as a form. See `Forms`."""
        return self._level.grid.forms.of_slopes(*self._precision.between_slopes(self._slopes))

    def with_rig(self, fill: Fill, whole: bool) -> tuple[Array, Array]:
        """The rig's columns and then the gradient: for the nodes, and for the rig's parameters.

        Unless the `whole` rig is free, only the gains get rates. Single precision does for them:
        it changes the final system by about a thousandth in its worst direction.
        """
        level, seen, grid = self._level, self._seen, self._level.grid
        free = slice(PARAMETERS) if whole else GAINS
        jacobian = rig_jacobian(seen, fill, _predicted_surround(level, seen) if whole else None)
        dense = np.ascontiguousarray(np.concatenate([jacobian, self._residual[None]]).T, "f4")
        weighted = self._precision.matrix() @ dense.reshape(self._residual.size, -1)
        square = dense.reshape(weighted.shape)[:, :-1].T @ weighted
        pulls = self._slopes.T.astype("f4").swapaxes(1, 2) @ weighted.reshape(dense.shape)
        mixed = grid.slopes_to_nodes @ pulls.reshape(2 * grid.cell_count, -1)
        nodes, rig = (np.zeros((count, PARAMETERS + 1)) for count in (grid.node_count, PARAMETERS))
        nodes[:, free], nodes[:, -1] = mixed[:, :-1], mixed[:, -1]
        rig[free, free], rig[free, -1] = square[:, :-1], square[:, -1]
        return nodes, rig
