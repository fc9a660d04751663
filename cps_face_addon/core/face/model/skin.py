"""A procedural albedo for a head: skin, lips, brows, eyes and teeth."""

import numpy as np

from ...base.arrays import Array, length, smoothstep
from .face_model import Head, Part

LIGHT_SKIN = (0.58, 0.38, 0.30)
LIP_TINT = np.array([0.80, 0.50, 0.55])
HAIR, IRIS, SCLERA = np.array([[0.04, 0.03, 0.025], [0.11, 0.06, 0.03], [0.55, 0.47, 0.43]])
TEETH, TONGUE = np.array([[0.62, 0.58, 0.50], [0.30, 0.09, 0.09]])
IRIS_RADIUS, CORNEA_RADIUS = 0.0058, 0.0078  # metres; the cornea's is that of its curvature
# How much each pigment darkens red, green and blue, in log albedo.
MELANIN, HAEMOGLOBIN = np.array([[0.74, 1.0, 1.22], [0.35, 1.0, 0.85]])
# Linear albedo from very dark to very light.
TONES = np.array([[0.07, 0.04, 0.028], [0.20, 0.105, 0.06], [0.42, 0.25, 0.17], [0.66, 0.47, 0.39]])


def skin_of_tone(tone: float) -> Array:
    """Linear albedo, for a tone from 0 to 1."""
    steps = np.linspace(0, 1, len(TONES))
    return np.exp([np.interp(tone, steps, channel) for channel in np.log(TONES.T)])


def skin_attributes(head: Head) -> Array:
    """Per-vertex values (vertices, 5) that `paint` reads once they are interpolated."""
    return np.column_stack([head.mean, head.lips, head.parts])


def eye_offsets(head: Head, rest: Array) -> Array:
    """Points of the mean head relative to the centre of the nearer eye, with x outwards."""
    eyeball = head.mean[(head.parts == Part.EYE) & (head.mean[:, 0] > 0)]
    return (
        np.column_stack([np.abs(rest[:, 0]), rest[:, 1:]]) - (eyeball.min(0) + eyeball.max(0)) / 2
    )


def paint(
    head: Head, attributes: Array, tone: tuple[float, ...] = LIGHT_SKIN, strands: Array | float = 0
) -> Array:
    """Linear albedo (n, 3) at points with these `skin_attributes`. `strands` roughens the brows."""
    rest, lips, part = attributes[:, :3], attributes[:, 3], np.round(attributes[:, 4])
    from_eye = eye_offsets(head, rest)

    albedo = blended(np.array(tone), LIP_TINT * tone, smoothstep(0.6, 0.95, lips))
    brow = usual_brows(head, rest, strands)
    albedo = blended(albedo, np.minimum(HAIR, 0.3 * np.array(tone)), 0.9 * brow)
    iris = smoothstep(0.0062, 0.0054, length(from_eye[:, :2]))
    pupil = smoothstep(0.0026, 0.0018, length(from_eye[:, :2]))
    albedo[part == Part.EYE] = blended(blended(SCLERA, IRIS, iris), 0.01 * SCLERA, pupil)[
        part == Part.EYE
    ]
    albedo[part == Part.TEETH] = TEETH
    albedo[part == Part.TONGUE] = TONGUE
    return albedo


def usual_brows(head: Head, rest: Array, strands: Array | float = 0) -> Array:
    """From 0 to 1, at points of the mean head."""
    x, y, z = eye_offsets(head, rest).T * 1000
    arch = 19.5 - 0.011 * (x - 7) ** 2
    thickness = np.interp(x, [-22, -14, 8, 28], [0.1, 4.2, 3.6, 0.1])
    across = np.abs(y - arch) / thickness + 0.3 * strands
    return smoothstep(1.6, 0.2, across) * (z > -15) * (np.abs(x - 3) < 25)


def blended(a: Array, b: Array, share: Array) -> Array:
    if a.ndim == b.ndim == 1:
        return a + np.outer(b - a, share).T
    return a + (b - a) * share[:, None]
