"""Filling in a Bayer mosaic for a photo whose channels are lit from different sides.

The usual methods copy all fine detail between the channels, which turns slopes into grey texture.
Bilinear interpolation copies none, and blurs. Here each channel is interpolated sharply, and takes
the share of the others' detail that they have in common: the skin's own texture.
"""

import cv2
import numpy as np

from ...base.arrays import Array

SHARED = 0.2
MOST_DETAIL = 0.5  # of the local level; more is an edge or a glint, and belongs to one lamp
_CUBIC = np.array([-1, 9, 9, -1]) / 16
_HALFWAY = np.array([2, 0, -12, 0, 60, 100, 60, 0, -12, 0, 2], "f4") / 100  # a windowed sinc
_DIAMOND = np.zeros((7, 7), "f4")  # the cubic one, turned by 45 degrees for green's lattice
_DIAMOND[3, 3] = 1
for _a, _b in np.ndindex(4, 4):
    _DIAMOND[_a + _b, 3 + _a - _b] = _CUBIC[_a] * _CUBIC[_b]
_SOFT = np.array([1, 2, 1], "f4") / 4


def demosaic(values: Array, pattern: Array) -> None:
    """Refill 16-bit `values` (height, width, 3) from the samples that the sensor took.

    `pattern` has the channel that each pixel of the top left corner samples.
    """
    if pattern.shape != (2, 2):
        _average(values, pattern)
        return
    sites = {(y, x): (slice(y, None, 2), slice(x, None, 2)) for y in (0, 1) for x in (0, 1)}
    detail = np.empty(values.shape[:2], "f4")
    for corner, at in sites.items():
        own = values[at][..., pattern[corner]].astype("f4")
        level = cv2.sepFilter2D(own, -1, _SOFT, _SOFT)
        detail[at] = 1 + SHARED * np.clip((own - level) / (level + 50), -MOST_DETAIL, MOST_DETAIL)
    for channel in range(3):
        own_sites = [at for corner, at in sites.items() if pattern[corner] == channel]
        plane = np.zeros(values.shape[:2], "f4")
        for at in own_sites:
            plane[at] = values[at][..., channel]
        if len(own_sites) == 2:
            full: Array = cv2.filter2D(plane, -1, _DIAMOND)
        else:
            full = cv2.sepFilter2D(plane, -1, _HALFWAY, _HALFWAY)
        full *= detail
        for at in own_sites:
            full[at] = plane[at]
        values[..., channel] = full.clip(0, 65535, out=full)


def _average(values: Array, pattern: Array) -> None:
    """Of a channel's samples among the eight neighbours, as LibRaw does for X-Trans."""
    height, width = values.shape[:2]
    colours = np.tile(pattern, np.array([height, width]) // pattern.shape + 1)[:height, :width]
    for channel in range(3):
        plane, own = values[..., channel], colours == channel
        total, weight = (
            cv2.sepFilter2D(a.astype("f4"), -1, _SOFT, _SOFT) for a in (plane * own, own)
        )
        np.copyto(plane, total / np.maximum(weight, 1e-6), "unsafe", ~own)
