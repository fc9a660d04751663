"""Optical flow between two maps of marks, and how far to believe it."""

from typing import Any

import cv2
import numpy as np

from ..base.arrays import Array, blur, smoothstep

PATCH, STRIDE = 16, 6  # pixels; smaller patches have too few marks
JUDGED_MM = 2.5  # over which a match is judged
LIKENESS = (0.45, 0.85)  # correlations, from chance to certain


def flow_between(expected: Array, marks: Array, mm: float, rough: bool) -> tuple[Array, Array]:
    """For each pixel of `expected`: the pixels to its place in `marks`, and the trust from 0 to 1.

    A `rough` flow is found at half the size.
    """
    finder: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setFinestScale(int(rough))
    finder.setPatchSize(PATCH)
    finder.setPatchStride(STRIDE)
    finder.setGradientDescentIterations(12)
    finder.setVariationalRefinementIterations(0)
    flow = finder.calc(_bytes(expected), _bytes(marks), None)
    x, y = np.meshgrid(*(np.arange(side, dtype="f4") for side in flow.shape[1::-1]))
    found = cv2.remap(marks, x + flow[..., 0], y + flow[..., 1], cv2.INTER_LINEAR)
    both, one, other = (
        blur(product, JUDGED_MM / mm) for product in (expected * found, expected**2, found**2)
    )
    return flow, smoothstep(*LIKENESS, both / np.sqrt(one * other + 1e-4))


def _bytes(marks: Array) -> Array:
    return (127.5 * marks + 128).clip(0, 255).astype("u1")
