"""Cast shadows: where the shape puts them."""

from dataclasses import dataclass

import numpy as np

from ....base.arrays import Array
from ....base.parallel import chunks
from ....geometry.camera import Camera
from ....geometry.resampling import sample
from ..numerics.grid import Heights
from ..numerics.planar import normalised

# Metres along a ray at which it is compared with the surface.
MARCH = np.array([2, 3.5, 5, 7, 9, 11, 13, 15, 18, 21, 24, 28, 32, 37, 44, 56, 72]) / 1000
AT_ONCE = 40_000  # samples, to stay in the cache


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
