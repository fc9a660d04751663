"""Cast shadows: where the shape puts them, and where the photo confirms them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....base.arrays import Array, smoothstep
from ....base.parallel import chunks
from ....geometry.camera import Camera
from ....geometry.resampling import sample
from ..numerics.grid import Heights
from ..numerics.planar import normalised
from .lighting import Direct
from .radiance import Radiance

# Metres along a ray at which it is compared with the surface.
MARCH = np.array([2, 3.5, 5, 7, 9, 11, 13, 15, 18, 21, 24, 28, 32, 37, 44, 56, 72]) / 1000
AT_ONCE = 40_000  # samples, to stay in the cache
DARK = 0.08  # a lamp that gives less than this share of its light is fading into shadow
SHADED = 0.3  # and less than this share of what the shape predicts, close to a predicted shadow
FILL_SIGMA = 0.5  # room light is known to this share
PENUMBRA = 0.11  # radians of clearance within which a dim channel may be partly shadowed
CAST = (0.25, 0.5)  # the share of a lamp's light that is missing, from none to a thing's shadow
CAST_SIGMA = 0.5  # the standard deviation of log albedo in that
SHADOW_EDGE = 0.1  # the standard deviation of log albedo beside a shadow


@dataclass(frozen=True)
class Shadows:
    """For each lamp and point (3, ...)."""

    dark: Array  # 1 where the lamp is hidden
    near_dark: Array  # and beside that
    deficit: Array  # the share of the lamp's predicted light that the photo lacks
    cast: Array  # 1 where the lamp is hidden by something else than the face
    sigma: Array  # of log albedo, that shadows add

    @classmethod
    def seen(
        cls,
        photo: Radiance,
        brightness: Array,
        direct: Direct,
        fill: Array,
        clearance: Array,
        shade: Array,
        widen: Callable[[Array], Array],
    ) -> "Shadows":
        """A channel far darker than the skin's `brightness` predicts is in shadow, if the lamp's
        `clearance` allows that. `widen` gives each value the largest of its neighbourhood.
        """
        own, near = np.maximum(photo.lamps, 0) / brightness - fill, smoothstep(0.35, 0.1, clearance)
        limit = np.maximum(DARK * direct.rays.strength, SHADED * near * direct.light)
        dark = smoothstep(1, 0.4, (own - FILL_SIGMA * fill) / limit)
        dark = np.maximum(dark * smoothstep(0.7, 0.4, clearance), near * photo.low)
        deficit = np.clip(1 - own / direct.light, 0, 1)
        cast = widen(smoothstep(*CAST, deficit)) * shade * smoothstep(0, PENUMBRA, clearance)
        dark *= 1 - cast
        near_dark = widen(dark)
        sigma = 2 * dark + CAST_SIGMA * cast + near_dark * (SHADOW_EDGE + 2 * deficit)
        sigma += smoothstep(PENUMBRA, -PENUMBRA, clearance) * deficit
        return cls(dark, near_dark, deficit, cast, sigma)

    @property
    def visible(self) -> Array:
        return 1 - self.dark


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
        angles[part] = (sample(surface, *pixel_of(heights.camera, ray)) + ray[2]) / reach
    return Horizon(angles.min(0) * np.hypot(direction[0], direction[1]), angles, direction)


def pixel_of(camera: Camera, points: Array) -> tuple[Array, Array]:
    """Column and row of points (3, ...), counted from the first pixel's centre."""
    scale = camera.focal_px / -points[2]
    return camera.centre[0] - 0.5 + points[0] * scale, camera.centre[1] - 0.5 - points[1] * scale
