"""A height map's points and normals, as the camera sees them.

x = depth (u, v, -1)                  on the ray (u, v, -1)
n ∝ (-p, -q, 1 - p u - q v)           for slopes of height p to the right and q upwards
"""

from dataclasses import dataclass

import numpy as np

from ....base.arrays import Array
from ..numerics.planar import inner, normalised

LEAST_FACING = 0.2


@dataclass(frozen=True)
class Geometry:
    """Vectors are (3, ...)."""

    points: Array
    normal: Array
    normal_by_slopes: tuple[Array, Array]  # ∂n/∂p and ∂n/∂q
    view: Array  # the direction to the camera
    facing: Array  # (...) n·view

    @classmethod
    def of(cls, ray: tuple[Array, Array], depth: Array, slopes: tuple[Array, Array]) -> "Geometry":
        (u, v), (p, q) = ray, slopes
        points, raw = (
            np.stack([u * depth, v * depth, -depth]),
            np.stack([-p, -q, 1 - p * u - q * v]),
        )
        inverse = 1 / np.sqrt(inner(raw, raw))
        normal, view = raw * inverse, -normalised(points)

        def derivative(axis: int) -> Array:
            change = normal * ((normal[axis] + ray[axis] * normal[2]) * inverse)
            change[axis] -= inverse
            change[2] -= ray[axis] * inverse
            return change

        facing = np.maximum(inner(normal, view), LEAST_FACING)
        return cls(points, normal, (derivative(0), derivative(1)), view, facing)
