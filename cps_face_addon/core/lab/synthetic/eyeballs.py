"""Eyeballs with a cornea, which mirror the lamps as real ones do."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Array, smoothstep
from ...face.model.skin import CORNEA_RADIUS, IRIS, IRIS_RADIUS, SCLERA, blended
from ...geometry.raster import tube_quads

RINGS, SPOKES = 90, 72
APEX = 0.0003  # metres by which the cornea stands before the model's ball
SUNK = 0.003  # metres over which the white rises from the cornea's rim to that ball
RADIUS = 0.0128  # metres; a sphere as deep as the model's ball would come through the lids
CORNEA_SPREAD = 0.035  # between people, as a share of its radius
PALE_IRIS = np.array([0.16, 0.2, 0.22])


def eyeball(ball: Array, gaze: Rotation, seed: int) -> tuple[Array, Array, Array]:
    """Vertices, quads and albedo, in place of the model's vertices `ball`."""
    random = np.random.default_rng(seed)
    centre, radius = (ball.min(0) + ball.max(0)) / 2, min(np.ptp(ball[:, 2]) / 2, RADIUS)
    centre[2] = ball[:, 2].max() - radius
    cornea = CORNEA_RADIUS * (1 + CORNEA_SPREAD * random.standard_normal())
    out = np.repeat(radius * np.sin(np.linspace(0.001, 1, RINGS) ** 1.5 * np.pi / 2), SPOKES)
    around = np.tile(np.arange(SPOKES) * 2 * np.pi / SPOKES, RINGS)
    cap = radius + APEX - cornea + np.sqrt(cornea**2 - np.minimum(out, IRIS_RADIUS) ** 2)
    step = np.sqrt(radius**2 - IRIS_RADIUS**2) - cap.min()
    white = np.sqrt(np.maximum(radius**2 - out**2, 0)) - step * np.exp((IRIS_RADIUS - out) / SUNK)
    forward = np.where(out < IRIS_RADIUS, cap, white)
    vertices = centre + gaze.apply(
        np.stack([out * np.cos(around), out * np.sin(around), forward], 1)
    )

    quads = tube_quads(RINGS, SPOKES)
    iris = IRIS + (PALE_IRIS - IRIS) * random.random() ** 2
    albedo = blended(SCLERA, iris, smoothstep(IRIS_RADIUS + 0.0003, IRIS_RADIUS - 0.0003, out))
    return vertices, quads, blended(albedo, 0.01 * SCLERA, smoothstep(0.0024, 0.002, out))
