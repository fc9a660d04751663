"""Roughness, specular and cavity maps: by region, by the fitted highlight and by the relief."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, blur, resize, smoothstep
from ...face.model.face_model import Part, builtin_model
from ...face.model.openings import lid_loops, openings
from ...photo.rig import Rig
from .. import regions

# Blender's roughness and specular level. Later regions cover earlier ones.
BODY, FACE, LIPS, WET, UNDER_HAIR = (
    (0.54, 0.3),
    (0.49, 0.36),
    (0.33, 0.36),
    (0.14, 0.45),
    (0.7, 0.06),
)
OILY = {"forehead": (0.45, 0.38), "chin": (0.46, 0.36), "nose": (0.39, 0.42)}
LIDS = (0.43, 0.34)
USUAL_PEAK = 0.04  # of the fitted highlight, as an albedo
LEAST_PEAK = (0.005, 0.02)  # less is a polariser's doing, and says nothing of the skin
NARROW = (0.35, 0.15)  # the usual share of the highlight's narrow lobe, and its worth in roughness
CAVITY_MM, CAVITY_DEPTH = 0.8, 0.00006  # the width of a pit, and the metres at which it is dark


@dataclass(frozen=True)
class Gloss:
    """Maps from 0 to 1."""

    roughness: Array
    specular: Array  # with the cavities in it
    cavity: Array  # dark in pores and furrows


def gloss_by_vertex(rig: Rig) -> Array:
    """Roughness and specular level (vertices, 2), of the head's own vertices."""
    head, response = builtin_model(), rig.response
    lids, lips = np.minimum(lid_loops(), 99), np.minimum(openings()[2].loops, 99)
    layers = [
        (FACE, smoothstep(-0.03, 0.01, head.face_region)),
        *((own, regions.blob(name)) for name, own in OILY.items()),
        (LIDS, smoothstep(12, 7, lids)),
        (LIPS, smoothstep(0.5, 0.95, head.lips)),
        (WET, np.maximum(smoothstep(0.8, -0.8, lids), smoothstep(0.5, -2, lips))),
        (WET, head.parts != Part.SKIN),
    ]
    values = np.tile(BODY, (len(head.mean), 1))
    for own, share in layers:
        values += (own - values) * share[:, None]
    peak = response.gloss * float(rig.skin[1])
    known = smoothstep(*LEAST_PEAK, np.array(peak))
    narrow = response.shine / (response.gloss + response.shine + 1e-6)
    values[:, 0] *= 1 - known * NARROW[1] * np.clip(narrow / NARROW[0] - 1, -1, 1)
    values[:, 1] *= np.clip(np.sqrt(peak / USUAL_PEAK), 0.75, 1.3) ** known
    return values


def under_hair(values: Array, cover: Array) -> Array:
    """Hair shades the skin's highlight, which would turn its dark paint grey."""
    return values + (UNDER_HAIR - values) * np.sqrt(cover)[:, None]


def gloss_maps(regional: Array, displacement: Array, texel_mm: float) -> Gloss:
    """At the size of the `regional` map, which has roughness and specular level.

    Slopes within one of its texels widen the lobe: alpha'² = alpha² + 2 variance, where alpha is
    the roughness squared (Toksvig 2005).
    """
    size = len(regional)
    fine = displacement - blur(displacement, CAVITY_MM / texel_mm)
    x, y = (cv2.Sobel(fine, -1, *way, ksize=1) * (500 / texel_mm) for way in ((1, 0), (0, 1)))
    variance = np.minimum(resize(x * x + y * y, size, size) / 2, 0.01)
    cavity = 1 - 0.6 * smoothstep(0, -CAVITY_DEPTH, resize(fine, size, size))
    roughness = np.sqrt(np.sqrt(np.square(np.square(regional[..., 0])) + 2 * variance))
    return Gloss(roughness, regional[..., 1] * cavity, cavity)
