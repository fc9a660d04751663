"""The photo's part of one Gauss-Newton step."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array, blur, scatter, smoothstep
from .albedo_prior import albedo_precision
from .estimate import Estimate, Level, cell_camera
from .grid import CORNER_RIGHT, CORNER_UP
from .lighting import BEAM, EXPONENT, FLOOR, GAINS, GLOSS, LAMPS, LIMB, PARAMETERS, Direct, Rays
from .observation import Observation
from .shadows import Horizon, find_horizon

MIN_NOISE = 0.002  # of full light, in a cell of 1 mm
TONE_FLOOR = 0.15  # of full light; dimmer skin says nothing of the tone curve
FRINGE_MM = 2.5  # the width of a cast shadow's soft edge
FRINGE_DOUBT = 1.0  # in log albedo, at the shadow's core
NUDGE = 0.001  # metres, for the derivative by a lamp's position


@dataclass(frozen=True)
class ShadingTerm:
    """Blocks of the normal equations, for node heights and for the rig's parameters."""

    heights: sparse.csr_matrix
    coupling: Array  # (nodes, PARAMETERS)
    rig: Array
    heights_gradient: Array
    rig_gradient: Array


def observe(level: Level, estimate: Estimate) -> tuple[Observation, Horizon]:
    grid, heights, lighting = level.grid, estimate.heights, estimate.lighting
    x, y = (
        np.broadcast_to(a, grid.cells.shape)[grid.cells] for a in cell_camera(heights).ray_slopes()
    )
    values, depth = heights.values[grid.nodes], grid.mean @ heights.depth[grid.nodes]
    slopes = (grid.right @ values / heights.spacing, grid.up @ values / heights.spacing)
    points = np.stack([x * depth, y * depth, -depth])
    horizon = find_horizon(heights, grid.nodes, points, lighting.centre + lighting.lamps)
    seen = Observation(
        level.colours, lighting, (x, y), depth, slopes, horizon.clearance, grid.widen
    )
    return seen, horizon


def fringe_doubt(level: Level, seen: Observation) -> Array:
    """Doubt (3, cells) around cast shadows. Lamps have a size and skin carries light sideways, so
    the light fades well outside the dark core. Taken for slope, that would raise a ridge.
    """
    cast = scatter((seen.dark * smoothstep(0.15, 0.35, seen.direct.cosine)).T, level.grid.cells)
    return FRINGE_DOUBT * blur(cast, FRINGE_MM / level.mm)[level.grid.cells].T


def shading_term(level: Level, seen: Observation) -> ShadingTerm:
    grid, residual = level.grid, seen.residual()
    noise = np.maximum(level.noise * np.exp(-seen.lighting.values[GAINS]), MIN_NOISE / level.mm)
    variance = seen.variance() + level.features**2 + fringe_doubt(level, seen) ** 2
    variance += (
        noise[:, None].astype("f4") / (seen.exposure + FLOOR) ** seen.lighting.exponent
    ) ** 2
    precision = albedo_precision(grid, residual, variance.astype("f8"), level.mm)

    right, up = (slope.T[:, None, :, None] * (1000 / level.mm) for slope in seen.by_slopes())
    blocks = (right * CORNER_RIGHT[:, None, None] + up * CORNER_UP[:, None, None]).reshape(-1, 3, 1)
    starts = np.arange(0, grid.corners.size + 1, 4)
    by_heights = sparse.bsr_matrix((blocks.astype("f8"), grid.corners.ravel(), starts))
    dense = np.concatenate([_by_rig(seen), residual[None]]).T.reshape(-1, PARAMETERS + 1)
    dense = np.ascontiguousarray(dense, "f8")
    weighted = precision @ dense
    transposed = by_heights.T
    mixed, square = transposed @ weighted, dense[:, :-1].T @ weighted
    heights = (transposed @ (precision @ by_heights)).tocsr()
    return ShadingTerm(heights, mixed[:, :-1], square[:, :-1], mixed[:, -1], square[:, -1])


def _by_rig(seen: Observation) -> Array:
    """The residual's derivatives (PARAMETERS, 3, cells). Stray light has a fit of its own."""
    lighting, light, rays = seen.lighting, seen.direct.light, seen.rays
    columns = np.zeros((PARAMETERS, *light.shape), "f4")
    one_lamp = np.eye(3, dtype="f4")[..., None]
    for axis in range(3):
        step = np.zeros(PARAMETERS)
        step[LAMPS][axis::3] = NUDGE
        moved = Direct(Rays(lighting.stepped(step), seen.points), seen.normal).light
        columns[LAMPS][axis::3] = [seen.by_light(one * (moved - light) / NUDGE) for one in one_lamp]
    columns[GAINS] = -one_lamp
    # Shadows are read with the present tone curve, so they get no say in changing it.
    columns[EXPONENT] = -np.log(np.maximum(lighting.received(light), TONE_FLOOR))
    columns[GLOSS] = seen.by_light(rays.strength * seen.direct.lobe)
    columns[BEAM] = seen.by_light(light * rays.off_axis)
    columns[LIMB] = -seen.limb_colour * np.log(seen.facing)
    return columns
