"""Functions of each value, for the inner loops. OpenCV's are three to five times as fast as
numpy's on large float32 arrays, and all others go to numpy.
"""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

LARGE = 2000  # values


def exp(values: NDArray[Any]) -> NDArray[Any]:
    return cv2.exp(_row(values)).reshape(values.shape) if _suits(values) else np.exp(values)


def log(values: NDArray[Any]) -> NDArray[Any]:
    """Of positive values."""
    return cv2.log(_row(values)).reshape(values.shape) if _suits(values) else np.log(values)


def power(values: NDArray[Any], exponent: float) -> NDArray[Any]:
    """Of positive values."""
    return exp(exponent * log(values))


def positive(values: NDArray[Any]) -> NDArray[Any]:
    """max(values, 0)"""
    if not _suits(values):
        return np.maximum(values, 0)
    return cv2.threshold(_row(values), 0, 0, cv2.THRESH_TOZERO)[1].reshape(values.shape)


def clamped(values: NDArray[Any], most: float = 1.0) -> NDArray[Any]:
    """Between 0 and `most`."""
    if not _suits(values):
        return np.clip(values, 0, most)
    row = _row(positive(values))
    return cv2.threshold(row, most, 0, cv2.THRESH_TRUNC, row)[1].reshape(values.shape)


def _suits(values: NDArray[Any]) -> bool:
    return values.size > LARGE and values.dtype == np.float32 and values.flags.c_contiguous


def _row(values: NDArray[Any]) -> NDArray[Any]:
    """OpenCV starts no threads of its own for one row."""
    return values.reshape(1, -1)
