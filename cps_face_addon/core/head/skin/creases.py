"""The creases that every face makes, for expressions that go beyond the photo's.

    height += max(Σ_keys (value - the photo's value) x gain(vertex), 0) x creases(texel)

They are model-labelled, in mm on the mean head, as `regions` are.
"""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from ...base.arrays import Array, blur, resize, smoothstep
from ...base.noise import seeded_noise
from ...face.model.face_model import builtin_model
from .. import regions
from .subdivided import SubdividedMesh
from .wrinkles import band

# The regions that each key creases, and how much.
CREASED: dict[str, dict[str, float]] = {
    "browInnerUp": {"inner forehead": 1, "forehead": 0.5},
    "browOuterUp": {"outer forehead": 0.8},
    "browDown": {"frown": 1},
    "eyeSquint": {"eye corner": 0.7},
    "cheekSquint": {"eye corner": 0.6, "fold": 0.3},
    "mouthSmile": {"fold": 1, "eye corner": 0.6},
    "noseSneer": {"fold": 0.5, "frown": 0.4},
}
SIZE = 1024  # texels along a side, at most
FURROW_SPACING, FURROW_DEPTH = 8.5, 0.7  # across the forehead
FOREHEAD = (49, 56), (90, 76)  # the y over which they begin, from below and from above
OWN_LINES = (0.01, 6.0)  # the depth from which they join the person's own, and over what width
FROWN_DEPTH, CROWS_FEET_DEPTH = 0.8, 0.3
FOLD = ((-12, -20, -30, -40, -50, -62), (18, 24, 30.5, 34.5, 36, 35))  # y and x, from the nose down
FOLD_DEPTH, CHEEK_HEIGHT = 0.9, 1.1  # of that line, and of the cheek that rolls over it


@dataclass(frozen=True)
class Creases:
    heights: Array  # a map of metres along the normal
    gains: Array  # (the head's vertices, keys)


def creases_of(displacement: Array, mesh: SubdividedMesh, texel_mm: float) -> Creases:
    """For a head with this relief at rest."""
    size = min(len(displacement), SIZE)
    texel_mm *= len(displacement) / size
    places = np.c_[1000 * builtin_model().mean, _gains().any(1)]
    x, y, z, creased = cv2.split(mesh.atlas.drawn(mesh.mix @ places, size))
    at, heights = creased > 0, np.zeros((size, size), "f4")
    heights[at] = _lines(np.c_[x[at], y[at], z[at]])
    at &= y > FOREHEAD[0][0]
    own = 1000 * band(resize(displacement, size, size), texel_mm)
    heights[at] += _furrows(np.c_[x[at], y[at], z[at]], own, at, texel_mm)
    return Creases(heights / 1000, _gains())


@cache
def _gains() -> Array:
    return regions.by_keys(CREASED)


def _furrows(points: Array, own: Array, at: Array, texel_mm: float) -> Array:
    """They arch over the brows. Their phase is drawn to that of the lines in the `own` relief."""
    (x, y, _), noise = points.T, seeded_noise(0)
    arch = 2.0 * np.exp(-(((np.abs(x) - 24) / 16) ** 2)) - (x / 24) ** 2
    phase = 2 * np.pi * (y - arch + 0.7 * noise(points / 22)) / FURROW_SPACING
    waves = np.zeros((*at.shape, 2), "f4")
    waves[at] = -own[at][:, None] * np.c_[np.cos(phase), np.sin(phase)]
    cosine, sine = blur(waves, OWN_LINES[1] / texel_mm)[at].T
    phase -= np.arctan2(sine, cosine + OWN_LINES[0])
    broken = smoothstep(-2.2, 0.6, noise(points / (30, 7, 60), 0.5))
    return (
        FURROW_DEPTH * _valleys(phase) * broken * np.prod([smoothstep(*e, y) for e in FOREHEAD], 0)
    )


def _lines(points: Array) -> Array:
    """Between the brows, beside the eyes, and from the nose past the mouth."""
    x, y = np.abs(points[:, 0]), points[:, 1]
    between = (x - 4.5 - 0.008 * (y - 38) ** 2) / 1.6
    frown = (0.4 * _bell(between / 3) - _bell(between)) * smoothstep(14, 6, np.abs(y - 39))
    out, up = x - 38 + 0.6 * (80 - points[:, 2]), y - 22  # from inside the eye's outer corner
    feet = _valleys(22 * np.arctan2(up, out) + 0.6 * seeded_noise(0)(points / 9))
    feet *= (
        smoothstep(13, 19, out)
        * smoothstep(42, 26, out)
        * smoothstep(0.7, 0.4, abs(up + 2) / out.clip(1))
    )
    line = np.polyfit(*FOLD, 3)
    beside = (x - np.polyval(line, y)) / np.hypot(1, np.polyval(np.polyder(line), y))
    fold = CHEEK_HEIGHT * smoothstep(-1, 5, beside) * smoothstep(22, 5, beside)
    fold -= FOLD_DEPTH * _bell(beside / np.where(beside > 0, 1.8, 4.5))
    fold *= smoothstep(-8, -19, y) * smoothstep(-66, -42, y)
    return FROWN_DEPTH * frown + CROWS_FEET_DEPTH * feet + fold


def _valleys(phase: Array) -> Array:
    """Round ridges between narrow valleys, from -0.65 at a phase of 0 to 0.35."""
    return np.sqrt(np.sin(phase / 2) ** 2 + 0.01) - 0.65


def _bell(x: Array) -> Array:
    return np.exp(-x * x)
