"""The finest relief of a file whose colour has half the resolution of its brightness.

There the three lamps are seen only as one, which gives the slope along one direction.

    δs = -j y / (|j|² + ALBEDO_OVER_SLOPE²)     y = highpass(wᵀr),  j = Jᵀw,  w: luma's shares
"""

import numpy as np

from ....base.arrays import Array, blur
from ..numerics.planar import inner

WEIGHTS = np.array([0.299, 0.587, 0.114], "f4")[:, None, None]  # JPEG's luma
COLOUR_BLUR = 1.6  # pixels; finer detail than this has no colour of its own
ALBEDO_OVER_SLOPE = 0.5  # their standard deviations in that detail
MOST = 0.1  # of log brightness; more is a hair or an edge


def luma_slopes(
    image: Array, residual: Array, variance: Array, by_slopes: tuple[Array, Array]
) -> list[Array]:
    """Changes of slope to the right and upwards. The arguments are (3, height, width)."""
    shares = luma_shares(image)
    luma = inner(shares, residual)
    luma -= blur(luma, COLOUR_BLUR)
    return [
        luma * by_luma for by_luma in luma_jacobian(shares, variance + luma**2 / shares, by_slopes)
    ]


def luma_shares(image: Array) -> Array:
    shares = WEIGHTS * np.sqrt(np.maximum(image, 0) + 1e-6)
    return shares / shares.sum(0)


def luma_jacobian(shares: Array, variance: Array, by_slopes: tuple[Array, Array]) -> list[Array]:
    """Of those slopes, by the log brightness."""
    right, up = (inner(shares, by_slope) for by_slope in by_slopes)
    inflation = 1 + inner(shares**2, variance) / MOST**2
    gain = -1 / (right**2 + up**2 + ALBEDO_OVER_SLOPE**2) / inflation
    return [right * gain, up * gain]
