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

FILE = Path(__file__).with_name("network.onnx")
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


def run_network(fine: Array, context: Array) -> Output:
    """The scales are those of `tools/learning/train.py`."""
    with _LOCK:
        network = _network()
        network.setInput(fine[None], "fine")
        network.setInput(context[None], "context")
        out = network.forward()[0]
    sigmas = np.exp(out[3:6].clip(-3, 6) - 2)
    labels = expit(4 * out[9:] - 3)
    return Output(out[:3] / 4, sigmas[0], sigmas[1:], out[6:9] / 2, labels)


@cache
def _network() -> cv2.dnn.Net:
    # From memory, because OpenCV cannot open paths in other scripts on Windows.
    return cv2.dnn.readNetFromONNX(np.fromfile(FILE, "u1"))
