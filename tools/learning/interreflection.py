"""Light that the face throws on itself, from the horizons of its depth map (Jimenez et al. 2016).

It fills the creases of nose, lids and lips, which then look much shallower than they are.
"""

import cv2
import numpy as np
from numpy.random import Generator

from cps_face_addon.core.base.arrays import Array, blur, resize, smoothstep

WAYS, RADII_MM, BOUNCES = 6, (0.8, 1.7, 3.2, 6, 11, 20), 2
PIXEL_MM = 0.8


def interreflection(
    random: Generator, points: Array, normal: Array, albedo: Array, direct: Array, mm: float
) -> tuple[Array, Array]:
    """The share of the sky that each pixel cannot see, and the light that comes from there."""
    height, width = points.shape[:2]
    size = round(width * mm / PIXEL_MM), round(height * mm / PIXEL_MM)
    points, normal = (
        np.array(cv2.split(cv2.resize(values.astype("f4"), size, interpolation=cv2.INTER_LINEAR)))
        for values in (points, normal)
    )
    albedo, direct = (np.array(cv2.split(resize(v.astype("f4"), *size))) for v in (albedo, direct))
    hidden, sources = np.zeros(size[::-1], "f4"), []
    for way in range(WAYS):
        angle = 2 * np.pi * (way + random.random()) / WAYS
        down, right = float(np.sin(angle)), float(np.cos(angle))
        # The normal in the slice through the view and the way to the samples, which is -shift.
        aside, ahead = down * normal[1] - right * normal[0], np.maximum(normal[2], 0.05)
        flat, reach = np.arctan2(ahead, -aside), np.hypot(aside, ahead)
        sky = whole = _sky(flat, aside, ahead)
        for radius in RADII_MM:
            pixels = radius * random.uniform(0.85, 1.2) / PIXEL_MM
            shift = round(pixels * down), round(pixels * right)
            offset = np.roll(points, shift, (1, 2)) - points
            offset /= np.sqrt((offset * offset).sum(0)) + 1e-9
            rise = np.arcsin(((offset * normal).sum(0) / reach).clip(0, 1))
            # Past the normal, the sine falls again.
            past = offset[2] * aside > (down * offset[1] - right * offset[0]) * ahead
            rise = np.where(past & (rise > 0), np.pi - rise, rise)
            band = np.maximum(sky - _sky(np.maximum(flat - rise, 0), aside, ahead), 0)
            sky = sky - band
            faces_us = smoothstep(0.5, -0.1, (offset * np.roll(normal, shift, (1, 2))).sum(0))
            sources.append((shift, band * faces_us / WAYS))
        hidden += (whole - sky) / WAYS
    unseen = hidden - sum(share for _, share in sources)  # is about as bright as the pixel itself
    bounced = np.zeros_like(direct)
    for _ in range(BOUNCES):
        leaving = albedo * (direct + bounced)
        bounced = 0.7 * unseen * leaving
        for shift, share in sources:
            bounced += share * np.roll(leaving, shift, (1, 2))
    hidden, bounced = (
        resize(blur(v, 0.6), width, height) for v in (hidden, np.dstack(list(bounced)))
    )
    return np.minimum(hidden, 1), bounced


def _sky(horizon: Array, aside: Array, ahead: Array) -> Array:
    """2 ∫ n·l sin θ dθ, from the view to a horizon at this angle from it."""
    sine = np.sin(horizon)
    return ahead * sine * sine + aside * (horizon - sine * np.cos(horizon))
