"""Removing the bands of dimmed LEDs from a photo, as its face shows them."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..geometry.camera import Window
from ..photo.bands import Bands, find_bands
from ..photo.capture import Capture
from .landmarks import topology

BANDS = (
    "The photo has bands from flickering lamps. They were removed, but some ripples may be left in "
    "the skin. Set the lamps to full power and move them back, or expose for longer."
)
# Shares of the face's size that are searched beside, above and below it: scalp and neck.
MARGINS = np.array([[-0.05, -0.25], [0.05, 0.4]])


def bands_on(image: Array, landmarks: Array, expected: bool = False) -> Bands | None:
    box = np.array([landmarks.min(0), landmarks.max(0)]) + MARGINS * np.ptp(landmarks, axis=0)
    (left, top), (right, bottom) = box.clip(0, image.shape[1::-1]).astype(int).tolist()
    if min(right - left, bottom - top) < 64:
        return None
    window = Window(left, top, right - left, bottom - top)
    return find_bands(image, window, landmarks[topology.OVAL], expected)


def without_bands(capture: Capture, landmarks: Array, expected: bool = False) -> Capture:
    """The same capture if it has none. `expected` is as for `find_bands`."""
    bands, plain = bands_on(capture.image, landmarks, expected), capture.as_linear
    if bands is None:
        return capture

    def as_linear() -> Capture:
        assert plain
        return without_bands(plain().turned(capture.turn), landmarks, True).turned(-capture.turn)

    image = bands.removed_from(capture.image)
    return replace(capture, image=image, banded=True, as_linear=plain and as_linear)
