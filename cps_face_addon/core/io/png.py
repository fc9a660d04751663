"""PNG files."""

import cv2

from ..base.arrays import Array


def encode_png(picture: Array) -> bytes:
    """Grey, RGB or RGBA, of 8 or 16 bits."""
    if picture.ndim == 3 and picture.shape[2] > 1:
        order = cv2.COLOR_RGB2BGR if picture.shape[2] == 3 else cv2.COLOR_RGBA2BGRA
        picture = cv2.cvtColor(picture, order)
    return cv2.imencode(".png", picture)[1].tobytes()
