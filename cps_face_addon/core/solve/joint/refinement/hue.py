"""The colours that a sitting's white light has shown.

White lights shade red, green and blue alike, so a pixel's hue is its albedo's, once the highlight
is taken out. That is as white as the lights (Shafer 1985):

    hue = (colour / its brightness - s) / (1 - s)        s: the highlight's share of the brightness
"""

import numpy as np

from ....base.arrays import Array, blur, pixel_dot, scatter
from ....base.colour import LUMA
from ....geometry.camera import Camera
from ....geometry.resampling import extend, resample
from ..problem.evaluation import Evaluation
from ..problem.level import cell_camera

BLURS_MM = 0.5, 1.2, 3.0  # cameras keep no finer colour than the first
NOISE = 2.0  # times the face's median power of a band of hue, which is nearly all noise
LIFT = 0.02  # of the skin's colour, which is all that is known where it is black
WHITE = 0.75  # of the modelled highlight; the rest stands in for sheen of the skin's own colour
MOST_SHARE = 0.4


def measured_hue(white: Array, at: Evaluation, view: Camera, inside: Array) -> Array:
    """Over the face's usual one, for a crop or scale of the proxy's camera."""
    whole, seen, cells = at.proxy.camera, at.seen, at.grid.cells
    own = whole.scaled(white.shape[1] / whole.width)
    colours = _denoised(
        resample(white, own, view), inside, 1000 * at.heights.distance / view.focal_px
    )
    colours += LIFT * np.median(colours[::3, ::3][inside[::3, ::3]], 0)
    highlight = (seen.direct.rays.strength * seen.direct.specular * seen.shadows.visible).sum(0)
    share = extend(
        scatter(np.minimum(WHITE * highlight / seen.light.sum(0), MOST_SHARE), cells), cells
    )
    share = resample(share.astype("f4"), cell_camera(at.heights), view)[..., None]
    hue = np.maximum(colours / (colours @ LUMA + 1e-9)[..., None] - share, 0.05) / (1 - share)
    return hue / np.median(hue[::3, ::3][inside[::3, ::3]], 0)


def _denoised(colours: Array, inside: Array, mm: float) -> Array:
    """A Wiener filter on each band of hue:  gain = 1 - the noise's power / the local power."""
    means = [blur(colours, width / mm) + 1e-6 for width in BLURS_MM]
    *finer, hue = (mean / (mean @ LUMA)[..., None] for mean in means)
    for fine, mean, width in zip(finer[::-1], means[-2::-1], BLURS_MM[:0:-1], strict=True):
        power = blur(pixel_dot(fine - hue, fine - hue) * (mean @ LUMA), width / mm) + 1e-12
        gain = np.maximum(1 - NOISE * np.median(power[inside]) / power, 0)
        hue += gain[..., None] * (fine - hue)
    return hue * (means[0] @ LUMA)[..., None]
