"""The shape of an eyeball: a sphere with a cornea."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, dot, unit
from .skin import CORNEA_RADIUS, IRIS_RADIUS

RADIUS = 0.0122  # metres
LIMBUS_SINE = 0.64  # of the slope to which the cornea flattens, where it meets the white


def _profile() -> tuple[Array, Array]:
    """Cosines from the gaze, rising, and the distance from the centre at each."""
    out = np.linspace(0.9 * RADIUS, 0, 200)
    cornea = out / CORNEA_RADIUS / (1 + (out / CORNEA_RADIUS / LIMBUS_SINE) ** 12) ** (1 / 12)
    sine = np.maximum(cornea, out / RADIUS)
    rises = sine / np.sqrt(1 - sine**2) * (out[0] - out[1])
    ahead = np.sqrt(RADIUS**2 - out[0] ** 2) + np.cumsum(rises) - (rises + rises[0]) / 2
    return ahead / np.hypot(out, ahead), np.hypot(out, ahead)


_COSINES, _RADII = _profile()
APEX = float(_RADII[-1])  # metres from the centre
IRIS_AHEAD = float(np.interp(-IRIS_RADIUS, -_RADII * np.sqrt(1 - _COSINES**2), _RADII * _COSINES))


def radius_at(cosine: Array) -> Array:
    """Of an eye of the usual size, for cosines of the angle from its gaze."""
    return np.interp(cosine, _COSINES, _RADII)


@dataclass(frozen=True)
class Eyeball:
    centre: Array  # in the camera's frame
    gaze: Array  # a unit vector
    size: float  # over the usual one

    def depth(self, rays: Array) -> Array:
        """Where rays (..., 3) at depth one meet it. Those that miss go on down a steep cone."""
        way = unit(rays.astype("f8"))
        along = way @ self.centre
        aside = way * along[..., None] - self.centre
        apart, radius = np.sqrt(dot(aside, aside)), np.full(along.shape, RADIUS * self.size)
        for _ in range(4):
            inner = np.minimum(apart, 0.95 * radius)
            front = np.sqrt(radius**2 - inner**2) - 3 * (apart - inner)
            radius = self.size * radius_at(unit(aside - way * front[..., None]) @ self.gaze)
        return (front - along) * way[..., 2]
