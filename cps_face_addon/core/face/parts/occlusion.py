"""Finding hair, and occluders in front of the face."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, blur, smoothstep, weighted_blur
from ..landmarks import topology
from ..proxy.proxy import Proxy
from . import occluders
from .patch import Patch, Sampler

STEP_MM, MARGIN_MM = 0.6, 22.0
SKIN_MM = 14.0  # over which the skin's own brightness is taken
# Log darkness under that skin, from none to certain.
BROW, BEARD, SCALP, LASHES = (0.12, 0.4), (0.25, 0.6), (0.65, 1.05), (0.35, 0.8)
GRAIN = (0.05, 0.1)  # the deviation of log brightness among neighbours, from skin to hairs
GREY = (0.05, 0.2)  # log redness under that of the skin around
WHISKERS_MM = 17.0  # around the lips, within which a long dark mark is a moustache or a goatee
MOP_MM, WISP_MM = 17.0, 7.0


@dataclass(frozen=True)
class Occlusion:
    """Maps of a patch, from 0 to 1."""

    patch: Patch
    hair: Array
    sheen: Array  # hair that is greyer than skin, because it shows its gloss and not its colour
    occluder: Array  # glasses, a finger, a microphone
    opaque: Array  # either, or an occluder's shadow: where the shading is not the face's
    hidden: float  # the share of the face's middle that that covers
    facial_hair: Array  # brows and beard; until the network has looked, all of the hair
    fringe: Array  # the scalp's hair, where it hides the skin


def find_occlusion(sampler: Sampler, proxy: Proxy) -> Occlusion:
    marks, mm = proxy.landmarks, 1000 * proxy.metres_per_pixel
    across = marks[topology.LEFT_EYE_CORNER] - marks[topology.RIGHT_EYE_CORNER]
    width, height = np.minimum(np.ptp(marks, axis=0) * mm, 220) + 2 * MARGIN_MM
    patch = Patch.along((marks.min(0) + marks.max(0)) / 2, across, mm, (width, height), STEP_MM)
    delit, places = patch.seen(sampler), patch.to_mm(marks)

    def zone(margin: float, *outlines: list[int]) -> Array:
        canvas = np.zeros(delit.brightness.shape, "f4")
        for outline in outlines:
            corners = (places[outline] - (patch.xs[0], patch.ys[0, 0])) / STEP_MM
            polygon = [np.round(corners).astype("i4")]
            cv2.fillPoly(canvas, polygon, (1,))
            cv2.polylines(canvas, polygon, True, (1,), max(1, round(2 * margin / STEP_MM)))
        return blur(canvas, 0.8 / STEP_MM)

    face, brows, eyes = zone(0, topology.OVAL), zone(3, *topology.BROWS), zone(3, *topology.EYES)
    own = np.maximum(zone(1.5, topology.LIPS), zone(3, topology.NOSTRILS))
    bright = np.log(delit.brightness + 0.03)
    darkness = _skin_level(bright, face * (1 - own) * (1 - eyes)) - bright
    fine = np.abs(bright - blur(bright, 1.2))
    grain = smoothstep(*GRAIN, blur(np.minimum(fine, 0.2), 1.5 / STEP_MM) * 1.25)
    near, broad = blur(darkness, 0.7 / STEP_MM), blur(darkness, 1.5 / STEP_MM)

    eye_level = places[topology.EYES[0] + topology.EYES[1], 1].min()
    above = smoothstep(eye_level + 1, eye_level - 3, patch.ys)
    below = smoothstep(-8, -2, patch.ys - places[topology.NOSTRILS, 1].max())
    beside = blur(1 - face, 6 / STEP_MM) > 0.15
    scalp = smoothstep(*SCALP, near + 0.4 * grain) * np.maximum(above, beside * (1 - below))
    scalp *= occluders.joined(scalp > 0.05, face < 0.5)  # a wrinkle does not
    beard = (
        smoothstep(*BEARD, broad) * np.maximum(grain, smoothstep(0.9, 1.4, broad) * ~beside) * below
    )
    hair = np.max([scalp * (1 - eyes), smoothstep(*BROW, near) * brows, beard * (1 - own)], 0)
    whiskers = zone(WHISKERS_MM, topology.LIPS) * below
    hair = np.maximum(
        hair, occluders.marks(np.maximum(near, 0), whiskers * (1 - own), 0 * own, STEP_MM)
    )
    bare = (1 - zone(6, *topology.EYES)) * (1 - own) * (1 - hair) * (1 - whiskers) * ~beside
    occluder = occluders.marks(near, bare, brows * (1 - scalp), STEP_MM)
    plain = face * (
        1
        - zone(8, topology.NOSE, topology.NOSTRILS, topology.LIPS, *topology.EYES, *topology.BROWS)
    )
    clear = plain * bare * (blur(hair + occluder, 3 / STEP_MM) < 0.1)
    finger, shade = occluders.fingers(delit, face, plain, clear, STEP_MM)
    hair *= 1 - np.maximum(finger, shade)
    shade = np.maximum(shade, occluders.shadows_of(occluder, delit, STEP_MM) * (1 - eyes))
    occluder = np.maximum(occluder, finger)
    fringe = _mop(scalp * (1 - below)).astype("f4")
    opaque = np.max([occluder, shade, fringe], 0)
    redness = delit.redness
    greyness = weighted_blur(redness, 1.01 - hair, 5 / STEP_MM) - blur(redness, 1 / STEP_MM)
    sheen = hair * smoothstep(*GREY, weighted_blur(greyness, hair * face + 1e-3, 30 / STEP_MM))
    hair = np.maximum(hair, smoothstep(*LASHES, darkness) * eyes)
    hidden = float(np.average(opaque, weights=~beside + 1e-9))
    hair, sheen, occluder, opaque = (
        values.astype("f4") for values in (hair, sheen, occluder, opaque)
    )
    return Occlusion(patch, hair, sheen, occluder, opaque, hidden, hair, fringe)


def _skin_level(bright: Array, where: Array) -> Array:
    """Log brightness of the bare skin around each place, and the usual where there is none."""
    level = np.zeros_like(bright)
    for _ in range(2):
        bare = where * smoothstep(-0.45, -0.2, bright - level) * (bright < 0.6)
        level = weighted_blur(bright * bare / (bare + 0.05), bare + 0.05, SKIN_MM / STEP_MM)
    return level


def _mop(hair: Array) -> Array:
    """Hair that is thicker than a brow, with the wisps at its edge."""
    thick, wisps = (
        cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (round(mm / STEP_MM / 2) | 1,) * 2)
        for mm in (MOP_MM, 2 * WISP_MM)
    )
    small = cv2.pyrDown(hair.astype("f4"))
    mop = cv2.dilate(cv2.morphologyEx(small, cv2.MORPH_OPEN, thick), wisps)
    return smoothstep(0.3, 0.7, cv2.pyrUp(mop, dstsize=hair.shape[::-1])) * smoothstep(0, 0.3, hair)
