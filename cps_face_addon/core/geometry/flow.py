"""Matching skin between two pictures, which a prediction has brought near each other.

Skin has no corners to detect. But pores, freckles and fine lines make marks that correlate over a
few millimetres, and OpenCV's dense inverse search (DIS) follows them.
"""

from typing import Any

import cv2
import numpy as np

from ..base.arrays import Array, blur, resize, smoothstep
from .resampling import scaled

JUDGED_MM = 2.5  # over which a match is judged
LIKENESS = (0.45, 0.85)  # correlations, from chance to certain
RELIT_LIKENESS = (0.3, 0.65)  # under other light, where the same skin correlates less
RELIT_REFINEMENTS = 5  # variational ones, which smooth away the noisier patches' errors


def flow_between(
    expected: Array,
    marks: Array,
    mm: float,
    rough: bool = False,
    patch: int = 16,
    relit: bool = False,
) -> tuple[Array, Array]:
    """For each pixel of `expected`: the pixels to its place in `marks`, and the trust from 0 to 1.

    A `rough` flow is found at half the size. A small `patch` of pixels follows lips and lids, and a
    large one is surer where skin has few marks. Skin is `relit` if it has turned far under the
    lamps, or was shot under others.
    """
    finder: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setFinestScale(int(rough))
    finder.setPatchSize(patch)
    finder.setPatchStride(patch // 2)
    finder.setGradientDescentIterations(12)
    finder.setVariationalRefinementIterations(RELIT_REFINEMENTS * relit)
    flow = finder.calc(_bytes(expected), _bytes(marks), None)
    found = warped(marks, flow)
    both, one, other = (
        blur(scaled(product, 0.5), JUDGED_MM / mm / 2)
        for product in (expected * found, expected**2, found**2)
    )
    trust = smoothstep(*(RELIT_LIKENESS if relit else LIKENESS), both / np.sqrt(one * other + 1e-4))
    return flow, resize(trust, *marks.shape[::-1])


def warped(values: Array, flow: Array) -> Array:
    """A map of the second picture, laid over the first."""
    y, x = (np.arange(side, dtype="f4") for side in flow.shape[:2])
    places = flow[..., 0] + x, flow[..., 1] + y[:, None]
    return cv2.remap(values, *places, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _bytes(marks: Array) -> Array:
    return np.clip(127.5 * marks + 128, 0, 255).astype("u1")
