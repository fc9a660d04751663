"""sRGB's primaries and transfer curve."""

import numpy as np

from .arrays import Array
from .parallel import bands

LUMA = np.array([0.2126, 0.7152, 0.0722], "f4")
XYZ_TO_SRGB = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]]
)
_TABLE_SIZE = 1 << 14  # fine enough that no 8-bit level is skipped near black


def srgb_to_linear(encoded: Array) -> Array:
    return np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)


def linear_to_srgb(linear: Array) -> Array:
    linear = np.clip(linear, 0, 1)
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)


_BYTES = np.round(255 * linear_to_srgb(np.linspace(0, 1, _TABLE_SIZE))).astype("u1")


def linear_to_bytes(linear: Array) -> Array:
    """8-bit sRGB, clipped to the range from 0 to 1."""
    if linear.ndim > 2 and len(parts := bands(linear)) > 1:
        return np.concatenate([_looked_up(linear[rows]) for rows in parts])
    return _looked_up(linear)


def _looked_up(linear: Array) -> Array:
    return _BYTES.take((np.clip(linear, 0, 1) * (_TABLE_SIZE - 1) + 0.5).astype("u2"))
