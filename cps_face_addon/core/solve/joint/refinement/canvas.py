"""The photo against a shape, pixel by pixel. The image model is costly, so it is evaluated once,
and the relief and the albedo both go on from its derivatives:

    r(s + δs) ≈ r + J δs        for the residual r (3,) of `Observation`, and the two slopes s
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import cv2
import numpy as np

from ....base.arrays import Array, large_zeros, planes_of
from ....base.parallel import bands, parallel_map
from ....base.progress import Progress
from ..image_model.geometry import Geometry
from ..image_model.lighting import Lighting
from ..image_model.observation import Observation
from ..image_model.radiance import Radiance
from ..numerics.grid import Heights
from ..numerics.planar import central_differences

TILE = 1 << 15  # pixels at once, to stay in the cache
TRUSTED_SIGMA = 0.15  # of a channel's log albedo, at which it counts for half
UNKNOWN = np.float32(1e3)  # the variance outside the face
_SQUARE = np.ones((3, 3), "u1")

Box = tuple[slice, slice]


@dataclass(frozen=True)
class Canvas:
    """The inputs, on the pixels of the height map."""

    image: Array  # (height, width, 3)
    inside: Array  # (height, width) bool
    clearance: Array  # (height, width, 3), see `shadows.Horizon`
    shade: Array  # (height, width, 3), see `Cover`
    sigma: Array  # (height, width) of log albedo, added on eyes and mouth
    penumbra: Array  # (height, width, 3) and around cast shadows
    surround: Array  # (height, width), see `surroundings`
    fill: Array  # (height, width, 3), see `Fill`
    noise: Array  # (3,)
    half_colour: bool  # whether its colour has half the resolution


@dataclass(frozen=True)
class Linearised:
    """Maps (3, height, width), for each lamp. See `Observation`."""

    residual: Array
    variance: Array
    by_right: Array  # the residual's derivatives by the two slopes
    by_up: Array
    log_albedo: Array
    trust: Array  # in that, from 0 to 1
    shares: Array  # each lamp's in the albedo's brightness


# Gets a tile's place, its observation, its maps, and their variance without the sensor's noise.
TileListener = Callable[[Box, Observation, Linearised, Array], None]


def linearised(
    canvas: Canvas,
    heights: Heights,
    lighting: Lighting,
    also: TileListener | None,
    progress: Progress,
) -> Linearised:
    """In bands of rows, each cut to the face's width."""
    x, y = heights.camera.ray_slopes()
    right, up = central_differences(heights.values, 1 / heights.spacing)
    depth = heights.depth
    whole = Linearised(*(large_zeros((3, *depth.shape)) for _ in fields(Linearised)))
    whole.variance.fill(UNKNOWN)

    def tile(rows: slice) -> None:
        progress.report(rows.start / len(depth))
        if not len(columns := np.flatnonzero(canvas.inside[rows].any(0))):
            return
        at = rows, slice(columns[0], columns[-1] + 1)
        maps = canvas.image, canvas.clearance, canvas.shade, canvas.fill, canvas.penumbra
        colours, clearance, shade, fill, penumbra = (planes_of(values[at]) for values in maps)
        geometry = Geometry.of((x[:, at[1]], y[rows]), depth[at], (right[at], up[at]))
        photo = Radiance(colours, canvas.surround[at], lighting)
        seen = Observation(photo, geometry, clearance, shade, fill, widen)
        penumbra *= penumbra
        model = seen.variance() + np.where(canvas.inside[at], canvas.sigma[at] ** 2, UNKNOWN)
        model += penumbra
        grazing = 0.02 / seen.light
        trust = 1 / (1 + (seen.shadows.sigma**2 + grazing**2 + penumbra) / TRUSTED_SIGMA**2)
        shares = trust * seen.light + 1e-6
        shares /= shares.sum(0)
        variance, (by_right, by_up) = model + seen.noise_variance(canvas.noise), seen.by_slopes()
        own = Linearised(seen.residual(), variance, by_right, by_up, seen.log_albedo, trust, shares)
        for name, values in vars(own).items():
            getattr(whole, name)[:, rows, at[1]] = values
        if also:
            also(at, seen, own, model)

    parallel_map(tile, bands(depth, TILE))
    return whole


def widen(values: Array) -> Array:
    return np.stack([cv2.dilate(plane, _SQUARE) for plane in values])
