"""Coordinates around a head, in which hair is a few smooth maps.

A place is a level and a bearing: the head is a dome on a cylinder, and the level runs from its top
down past the shoulders. A surface is a map of radii, which start at the dome's centre or at the
cylinder's axis. Everything is in metres in the model's frame.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...base.arrays import Array, dot, length, unit
from ...geometry.laplacian import laplacian, solve_sparse
from ...geometry.raster import tube_quads
from ...geometry.resampling import sample

CENTRE = np.array([0, 0.04, 0], "f4")
DOME = 0.095  # the radius at which levels are measured
STEP, RINGS, SPOKES = 0.005, 108, 80
EQUATOR = DOME * np.pi / 2
DOWN, BACK = np.array([0, -1, 0], "f4"), np.array([0, 0, -1], "f4")


def polar(points: Array) -> tuple[Array, Array, Array]:
    """The level, the bearing (radians from the front towards the head's left) and the radius."""
    x, y, z = np.moveaxis(points - CENTRE, -1, 0)
    out, up = np.hypot(x, z), np.maximum(y, 0)
    return DOME * np.arctan2(out, up) + up - y, np.arctan2(x, z), np.hypot(out, up)


def rays(level: Array, bearing: Array) -> tuple[Array, Array]:
    """Where the radii start, and their directions."""
    tilt = np.minimum(level / DOME, np.pi / 2)
    way = np.sin(tilt) * np.sin(bearing), np.cos(tilt), np.sin(tilt) * np.cos(bearing)
    return CENTRE + np.maximum(level - EQUATOR, 0)[..., None] * DOWN, np.stack(way, -1)


def at_radius(points: Array, radii: Array) -> Array:
    start, way = rays(*polar(points)[:2])
    return start + way * radii[..., None]


def nodes() -> tuple[Array, Array]:
    """The level and the bearing of each entry (RINGS, SPOKES) of a map."""
    rings, spokes = np.indices((RINGS, SPOKES), "f4") + np.float32(0.5)
    return rings * STEP, (spokes / SPOKES - 0.5) * 2 * np.pi


def read(values: Array, points: Array) -> Array:
    """A map, on the rays through these points."""
    level, bearing, _ = polar(points)
    around = np.concatenate([values[:, -1:], values, values[:, :1]], 1, dtype="f4")
    return sample(around, (bearing / (2 * np.pi) + 0.5) * SPOKES + 0.5, level / STEP - 0.5)


def outermost(points: Array) -> Array:
    """The map of their greatest radius, which is 0 where there are none."""
    level, bearing, radius = polar(points)
    spokes = ((bearing / (2 * np.pi) + 0.5) * SPOKES).astype(int) % SPOKES
    radii = np.zeros((RINGS, SPOKES), "f4")
    np.maximum.at(radii, ((level / STEP).astype(int), spokes), radius.astype("f4"))
    return radii


def chart(points: Array) -> Array:
    """UVs (..., 2) of the head from above, without a seam."""
    level, bearing, _ = polar(points)
    return 0.5 + 1.4 * level[..., None] * np.stack([np.sin(bearing), -np.cos(bearing)], -1)


def tangent(ways: Array, normals: Array) -> Array:
    return ways - normals * dot(ways, normals)[..., None]


@dataclass(frozen=True)
class Shell:
    radii: Array  # (RINGS, SPOKES)

    @cached_property
    def points(self) -> Array:
        start, way = rays(*nodes())
        return (start + way * self.radii[..., None]).astype("f4")

    @cached_property
    def normals(self) -> Array:
        around = np.roll(self.points, -1, 1) - np.roll(self.points, 1, 1)
        return unit(np.cross(np.gradient(self.points, axis=0), around))

    def above(self, points: Array) -> Array:
        return polar(points)[2] - read(self.radii, points)


def filled(values: Array, known: Array, smoothing: float, fading: float = 10) -> Array:
    """A map that goes on smoothly from where it is `known`, from 0 to 1. It is blurred over
    `smoothing` metres, and fades to zero over `fading`.
    """
    ball = Shell(np.full((RINGS, SPOKES), DOME)).points.reshape(-1, 3)
    form, mass = laplacian(ball, tube_quads(RINGS, SPOKES), (1e-14, 1e-12))
    weights = mass * known.ravel() / smoothing**2
    system = form + sparse.diags(weights + mass / fading**2)
    return solve_sparse(system, weights * values.ravel()).reshape(values.shape).astype("f4")


def lengths_along(curves: Array) -> Array:
    """From the start of each (n, points, 3)."""
    return np.pad(length(np.diff(curves, axis=1)).cumsum(1), ((0, 0), (1, 0)))


def resampled(curves: Array, places: Array) -> Array:
    """Each curve (n, points, 3) at its own places (n, m), which count its points."""
    before = np.minimum(places.astype(int), curves.shape[1] - 2)
    rows, share = np.arange(len(curves))[:, None], (places - before)[..., None]
    return (1 - share) * curves[rows, before] + share * curves[rows, before + 1]
