"""Optical flow between two maps of marks, and how far to believe it."""

from typing import Any

import cv2
import numpy as np

from ..base.arrays import Array, blur, resize, smoothstep
from ..geometry.resampling import scaled

JUDGED_MM = 2.5  # over which a match is judged
LIKENESS = (0.45, 0.85)  # correlations, from chance to certain


def flow_between(
    expected: Array, marks: Array, mm: float, rough: bool, patch: int = 16
) -> tuple[Array, Array]:
    """For each pixel of `expected`: the pixels to its place in `marks`, and the trust from 0 to 1.

    A `rough` flow is found at half the size. A small `patch` of pixels follows lips and lids, and a
    large one is surer where skin has few marks.
    """
    finder: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setFinestScale(int(rough))
    finder.setPatchSize(patch)
    finder.setPatchStride(patch // 2)
    finder.setGradientDescentIterations(12)
    finder.setVariationalRefinementIterations(0)
    flow = finder.calc(_bytes(expected), _bytes(marks), None)
    y, x = (np.arange(side, dtype="f4") for side in marks.shape)
    found = cv2.remap(marks, flow[..., 0] + x, flow[..., 1] + y[:, None], cv2.INTER_LINEAR)
    both, one, other = (
        blur(scaled(product, 0.5), JUDGED_MM / mm / 2)
        for product in (expected * found, expected**2, found**2)
    )
    trust = smoothstep(*LIKENESS, both / np.sqrt(one * other + 1e-4))
    return flow, resize(trust, *marks.shape[::-1])


def _bytes(marks: Array) -> Array:
    return np.clip(127.5 * marks + 128, 0, 255).astype("u1")
