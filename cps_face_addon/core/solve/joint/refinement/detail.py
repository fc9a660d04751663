"""The strength of the finest relief.

d    = (1 - G₂)(1 - G₁) h                    Gaussian blurs of one and two `DETAIL_MM`
gain = USUAL_ROUGHNESS / median |∂d/∂x|      from 1 to `MAX_RESTORED`
h   += (gain - 1) d / (1 + (d / most)²)
"""

import numpy as np

from ....base.arrays import Array, blur
from ..numerics.grid import Heights

DETAIL_MM = 0.5  # detail is what a blur of this width removes
USUAL_ROUGHNESS = 0.012  # its median slope along one axis, as recovered from skin that is opaque
MAX_RESTORED = 2.0
LEAST_SKIN = 0.02  # of the map
MAX_PIXEL_MM = 0.5  # coarser maps hold too little of it to judge


def restore_detail(heights: Heights, inside: Array) -> tuple[Heights, float, float]:
    """Light spreads under real skin and flattens the shading of pores. So relief that comes out
    weaker than skin's usual is strengthened. Noisy relief never is: it comes out stronger.

    Also returns the softness: the usual strength over the one found. And the gain.
    """
    if heights.spacing > MAX_PIXEL_MM / 1000 or inside.mean() < LEAST_SKIN:
        return heights, 0.0, 1.0
    detail, rows = _detail(heights), slice(None, None, 1 + len(inside) // 300)
    slopes = np.diff(detail[rows])[inside[rows, 1:]] / heights.spacing
    softness = USUAL_ROUGHNESS / max(float(np.median(np.abs(slopes))), 1e-9)
    gain = min(max(softness, 1), MAX_RESTORED)
    # Lids and lips are steps, not roughness, and would ring.
    most = np.float32(8 * USUAL_ROUGHNESS * DETAIL_MM / 1000)
    return heights.raised((gain - 1) * detail / (1 + (detail / most) ** 2)), softness, gain


def scale_detail(heights: Heights, strength: float) -> Heights:
    return heights.raised((strength - 1) * _detail(heights))


def _detail(heights: Heights) -> Array:
    """Twice high-passed, so that the face's own curvature is no part of it."""
    sigma = DETAIL_MM / 1000 / heights.spacing
    once = heights.values - blur(heights.values, sigma)
    return once - blur(once, 2 * sigma)
