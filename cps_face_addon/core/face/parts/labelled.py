"""Eyes, mouth and facial hair by the network's labels. Colour alone takes a light lower lip for
teeth, and the shine on a dark lid for the white of an eye.
"""

from dataclasses import replace

import cv2
import numpy as np

from ...base.arrays import Array, blur, smoothstep
from ..landmarks import topology
from ..learned.network import Label
from ..proxy.proxy import Proxy
from .aperture import Aperture, smoothed, through
from .eyes import Eye
from .mouth import DARK_GAP_MM, LEAST_GAP_MM, TOOTHY, WIDE_MM, Mouth, in_rows, joined
from .occlusion import Occlusion
from .patch import Labeller

LEAST_EYE = 0.35  # of what lies between its traced lids
ROUNDING_MM, EVEN_MM = 2.5, 3.0  # of a wide mouth, and of any lip


def labelled_eye(eye: Eye, labels: Labeller) -> Eye | Aperture:
    """It, or else the line along which its lids meet."""
    lids = eye.lids
    if labels(lids.patch, Label.EYE)[lids.distance < 0].mean() > LEAST_EYE:
        return eye
    bright = blur(np.log(eye.delit.brightness + 0.08), 1)
    return Aperture.shut(lids.patch, bright, lids.sealed[1], np.array(lids.corners), 2)[0]


def labelled_mouth(mouth: Mouth, labels: Labeller, proxy: Proxy) -> Mouth:
    patch = mouth.lips.patch
    teeth, hollow = labels(patch, Label.TEETH), labels(patch, Label.MOUTH)
    inner, gap = patch.to_mm(proxy.landmarks[topology.MOUTH]), np.minimum(teeth + hollow, 1)
    middle = (through(patch, inner[:11]) + through(patch, np.vstack([inner[10:], inner[:1]]))) / 2
    gap = smoothstep(0.2, 0.8, gap) * joined(
        gap > 0.2, (gap > 0.6) & (np.abs(patch.ys - middle) < 3)
    )
    # A dark line may be the lips' own shadow, so without teeth the gap must be wider.
    toothy = (gap * teeth).sum() > TOOTHY * gap.sum()
    most, width = gap.sum(0).max() * patch.step, gap.sum(1).max() * patch.step
    if most < (LEAST_GAP_MM if toothy else DARK_GAP_MM) or width < DARK_GAP_MM:
        if not mouth.parted:
            return mouth
        bright = blur(np.log(mouth.delit.brightness + 0.05), 1)
        seam = Aperture.shut(patch, bright, middle, inner[[0, 10], 0], 1)[0]
        return replace(mouth, lips=seam, teeth=0 * teeth)
    # A wide mouth's corners are dark, and their labels ragged. Its lower teeth are seen from above,
    # and are often missed, but here colour cannot take a lip for them.
    if most > WIDE_MM:
        hull = cv2.convexHull(cv2.findNonZero((gap > 0.5).view("u1")))
        gap = cv2.fillConvexPoly(np.zeros(gap.shape, "f4"), hull, (1,))
        gap = blur(gap, ROUNDING_MM / patch.step)
        gap = smoothstep(0.35, 0.55, gap / gap.max())
        teeth, hollow = np.maximum(teeth, mouth.teeth), hollow * (1 - mouth.teeth)
    # Each column is filled from its first open pixel to its last.
    gap = np.minimum(np.maximum.accumulate(gap), np.maximum.accumulate(gap[::-1])[::-1])
    height = gap.sum(0) * patch.step
    xs = patch.xs[columns := height > 0.2]
    centres = (gap * patch.ys).sum(0)[columns] / gap.sum(0)[columns]
    upper, lower = (_even(patch.xs, xs, centres + way * height[columns] / 2) for way in (-1, 1))
    lips = Aperture.of(patch, upper, lower, xs[[0, -1]], 8 if most > WIDE_MM else 2)
    teeth = smoothstep(0.2, 0.8, blur(teeth / (teeth + hollow + 1e-3), 0.5 / patch.step))
    return replace(mouth, lips=lips, teeth=in_rows(lips, teeth))


def _even(columns: Array, xs: Array, ys: Array) -> Array:
    """A lip's edge at each of the columns, without the dips that single teeth give its labels."""
    arc = np.polyval(np.polyfit(xs, ys, 2), xs)
    rest = smoothed(ys - arc, np.ones(len(ys)), EVEN_MM / (columns[1] - columns[0]))
    return np.interp(columns, xs, arc + rest)


def labelled_occlusion(occlusion: Occlusion, labels: Labeller) -> Occlusion:
    facial_hair = labels(occlusion.patch, Label.FACIAL_HAIR)
    return replace(occlusion, facial_hair=facial_hair)
