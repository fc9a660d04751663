"""Nostrils. No lamp reaches far into them, so they are the dark spots that the albedo has there."""

import cv2
import numpy as np

from ...base.arrays import Array, blur, length, smoothstep
from ...geometry.camera import Camera
from ...geometry.resampling import sample
from ..landmarks import topology
from ..proxy.proxy import Proxy
from .patch import Box, Patch

SIZE_MM, STEP_MM = (60.0, 36.0), 0.25
WIDEST_MM = 11.0
AROUND_MM = (8.0, 5.5)  # of a nostril's landmarks, within which it is sought
DARKNESS = (0.38, 0.5)  # log darkness under the skin around, from stains to a pair of nostrils
UNEVEN_MM = (3.0, 2.0)  # and likewise the difference in their height
FLOOR_SLOPE = 1.6  # by which its floor runs back, against the ramp that the solver left there
DEEPEST_MM = 6.0


def nostril_depths(albedo: Array, view: Camera, proxy: Proxy) -> tuple[Box, Array]:
    """The pixels around the nose's base, and the metres by which each lies behind smooth skin."""
    marks, mm = proxy.landmarks, 1000 * proxy.metres_per_pixel
    across = marks[topology.LEFT_EYE_CORNER] - marks[topology.RIGHT_EYE_CORNER]
    middles = marks[topology.EACH_NOSTRIL].mean(1)
    patch = Patch.along(middles.mean(0), across, mm, SIZE_MM, STEP_MM)
    pixels = view.seeing(patch.to_image(patch.places), proxy.camera) - 0.5
    grey = sample(albedo, *np.moveaxis(pixels, -1, 0)).mean(2)
    bright = blur(np.log(grey + 0.1 * grey.mean() + 1e-6), 0.6 / STEP_MM)
    side = round(WIDEST_MM / STEP_MM) | 1
    darkness = cv2.morphologyEx(bright, cv2.MORPH_BLACKHAT, np.ones((side, side), "u1"))
    at, x, y = patch.under(view, proxy.camera)
    spots, peaks = [], []
    for middle in patch.to_mm(middles):
        own = darkness * smoothstep(1.1, 0.8, length((patch.places - middle) / AROUND_MM))
        labels = cv2.connectedComponents((own >= 0.45 * own.max()).view("u1"))[1]
        spots.append(patch.places[labels == labels.flat[own.argmax()]])
        peaks.append(own.max())
    uneven = np.abs(spots[0][:, 1].mean() - spots[1][:, 1].mean())
    sure = smoothstep(*DARKNESS, min(peaks)) * smoothstep(*UNEVEN_MM, uneven)
    return at, (sure * np.maximum(*(_pit(spot, x, y) for spot in spots))).astype("f4")


def _pit(spot: Array, x: Array, y: Array) -> Array:
    """An ellipse over the places (n, 2), with a sheer roof and a sloping floor."""
    (right, down), covariance = (
        spot.mean(0).tolist(),
        4.4 * np.cov(spot.T, bias=True) + 0.1 * np.eye(2),
    )
    (xx, xy), (_, yy) = covariance.tolist()
    x, half = x - right, (yy - xy**2 / xx) ** 0.5
    below = y - down - x * (xy / xx)  # its middle line
    radii, above = np.sqrt(x**2 / xx + (below / half) ** 2), half - below
    rise = np.minimum(FLOOR_SLOPE * np.maximum(above, 0), DEEPEST_MM) / 1000
    return rise * np.sqrt(np.maximum(1 - radii**2, 0)) * smoothstep(1, 0.8, radii)
