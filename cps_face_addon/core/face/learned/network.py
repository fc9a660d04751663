"""The network that reads a face's features from the evidence: see `docs/learning.md`."""

import threading
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from scipy.special import expit

from ...base.arrays import Array

FILE, MATTE_FILE = (Path(__file__).with_name(f"{name}.onnx") for name in ("network", "matte"))
_LOCK = threading.Lock()  # a network holds its input, so jobs take turns


class Label(IntEnum):
    EYE = 0
    TEETH = 1
    MOUTH = 2
    FACIAL_HAIR = 3
    SCALP_HAIR = 4
    OCCLUDER = 5
    BACKGROUND = 6


@dataclass(frozen=True)
class Output:
    """Maps with their channels first. `sigma` and `jumps` are mean errors that it expects."""

    turn: Array  # (3, ...) to add to the coarse shape's normal
    sigma: Array  # (...) of that normal, in radians
    jumps: Array  # (2, ...) how far the step right and down may be from the slopes', in pixels
    log_albedo: Array  # (3, ...) of the albedo over the usual one, plus `ALBEDO_LIFT`
    labels: Array  # (7, ...) the probability of each `Label`


ALBEDO_LIFT = 0.05


# The channels that change their sign in a mirror.
ODD_FINE, ODD_CONTEXT, ODD_OUTPUT = [6, 8], [0, 3, 5, 15, 17, 19, 21], [0]


def run_network(fine: Array, context: Array, twice: bool = False) -> Output:
    """The scales are those of `tools/learning/train.py`. It errs differently on the mirror image,
    so running it `twice` gains about 0.06 degrees.
    """
    out = forward(FILE, fine=fine, context=context)
    if twice:
        other = forward(
            FILE, fine=_mirrored(fine, ODD_FINE), context=_mirrored(context, ODD_CONTEXT)
        )
        other = _mirrored(other, ODD_OUTPUT)
        other[4] = np.roll(other[4], -1, 1)  # a step to the right starts at the other pixel
        out = (out + other) / 2
    sigmas = np.exp(out[3:6].clip(-3, 6) - 2)
    labels = expit(4 * out[9:] - 3)
    return Output(out[:3] / 4, sigmas[0], sigmas[1:], out[6:9] / 2, labels)


def _mirrored(planes: Array, odd: list[int]) -> Array:
    planes = planes[..., ::-1].copy()
    planes[odd] *= -1
    return planes


def forward(file: Path, **inputs: Array) -> Array:
    with _LOCK:
        network = _network(file)
        for name, planes in inputs.items():
            network.setInput(planes[None], name)
        return network.forward()[0]


@cache
def _network(file: Path) -> cv2.dnn.Net:
    # From memory, because OpenCV cannot open paths in other scripts on Windows.
    return cv2.dnn.readNetFromONNX(np.fromfile(file, "u1"))
