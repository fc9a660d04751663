"""The colours that a sitting's white light has shown.

White lights shade red, green and blue alike, so a pixel's hue is its albedo's, once the highlight
is taken out. That is as white as the lights (Shafer 1985):

    hue = (colour / its brightness - s) / (1 - s)        s: the highlight's share of the brightness
"""

import numpy as np

from ....base.arrays import Array, blur, scatter
from ....base.colour import LUMA
from ....geometry.camera import Camera
from ....geometry.resampling import extend, resample
from ..problem.evaluation import Evaluation
from ..problem.level import cell_camera

NOISE_MM = 0.5  # cameras keep no finer colour
LIFT = 0.02  # of the skin's colour, which is all that is known where it is black
MOST_SHARE = 0.4


def measured_hue(white: Array, at: Evaluation, view: Camera, inside: Array) -> Array:
    """Over the face's usual one, for a crop or scale of the proxy's camera."""
    whole, seen, cells = at.proxy.camera, at.seen, at.grid.cells
    own = whole.scaled(white.shape[1] / whole.width)
    colours = resample(blur(white, NOISE_MM / 1000 * own.focal_px / at.heights.distance), own, view)
    colours += LIFT * np.median(colours[::3, ::3][inside[::3, ::3]], 0)
    highlight = (seen.direct.rays.strength * seen.direct.specular * seen.shadows.visible).sum(0)
    share = extend(scatter(np.minimum(highlight / seen.light.sum(0), MOST_SHARE), cells), cells)
    share = resample(share.astype("f4"), cell_camera(at.heights), view)[..., None]
    hue = np.maximum(colours / (colours @ LUMA + 1e-9)[..., None] - share, 0.05) / (1 - share)
    return hue / np.median(hue[::3, ::3][inside[::3, ::3]], 0)
