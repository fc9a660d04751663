"""Light that the face throws on itself, from the horizons of its depth map (Bavoil et al. 2008).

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
        angle, horizon = 2 * np.pi * (way + random.random()) / WAYS, np.zeros_like(hidden)
        for radius in RADII_MM:
            reach = radius * random.uniform(0.85, 1.2) / PIXEL_MM
            shift = round(reach * np.sin(angle)), round(reach * np.cos(angle))
            offset = np.roll(points, shift, (1, 2)) - points
            offset /= np.sqrt((offset * offset).sum(0)) + 1e-9
            # The form factor of a band of sky is the change of sin² of its elevation.
            band = np.maximum(np.maximum((offset * normal).sum(0), 0) ** 2 - horizon, 0)
            horizon += band
            faces_us = smoothstep(0.5, -0.1, (offset * np.roll(normal, shift, (1, 2))).sum(0))
            sources.append((shift, band * faces_us / WAYS))
        hidden += horizon / WAYS
    unseen = hidden - sum(share for _, share in sources)  # is about as bright as the pixel itself
    bounced = np.zeros_like(direct)
    for _ in range(BOUNCES):
        leaving = albedo * (direct + bounced)
        bounced = 0.7 * unseen * leaving
        for shift, share in sources:
            bounced += share * np.roll(leaving, shift, (1, 2))
    hidden, bounced = (resize(blur(v, 0.6), width, height) for v in (hidden, cv2.merge(bounced)))
    return hidden, bounced
