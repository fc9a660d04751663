"""Where the face is not plain skin, and its colour therefore says less of its shape."""

import cv2
import numpy as np

from ...base.arrays import Array, length, resize, smoothstep
from ...geometry.camera import Camera
from ..landmarks import topology
from .proxy import Proxy

# Extra standard deviation of log albedo, and the margin in mm around each outline.
BROW, LIPS = (0.04, 2.5), (0.025, 1.5)
EYE, MOUTH = (0.1, 1.0), (0.05, 0.5)
# Height over width from shut to open. The detector never quite shuts an eye or a mouth.
EYE_OPENING, MOUTH_OPENING = (0.19, 0.27), (0.05, 0.12)


def opening(outline: Array) -> Array:
    """Height over width, of an eye's or the mouth's landmarks."""
    corner, top, other_corner, bottom = outline[:: len(outline) // 4]
    return length(top - bottom) / (length(corner - other_corner) + 1e-9)


def filled_outline(proxy: Proxy, camera: Camera, outline: list[int]) -> Array:
    """A map for a crop or scale of the proxy's camera, which is 1 inside these landmarks."""
    canvas = np.zeros((camera.height, camera.width), "u1")
    corners = (camera.seeing(proxy.landmarks[outline], proxy.camera) - 0.5) * 16
    cv2.fillPoly(canvas, [corners.astype("i4")], (255,), cv2.LINE_AA, shift=4)
    return canvas / np.float32(255)


def landmark_sigma(proxy: Proxy, camera: Camera, mm: float) -> Array:
    """A map for a crop or scale of the proxy's camera, with pixels of `mm`."""
    fine = max(1, round(mm / 0.5))
    marks = camera.seeing(proxy.landmarks, proxy.camera) * fine
    canvas = np.zeros((camera.height * fine, camera.width * fine), "f4")

    def draw(
        outline: list[int], feature: tuple[float, float], opens: tuple[float, float] | None = None
    ) -> None:
        sigma, margin = feature
        if opens:
            sigma *= float(smoothstep(*opens, opening(marks[outline])))
        if sigma > 0:
            polygon = [marks[outline].astype("i4")]
            cv2.fillPoly(canvas, polygon, (sigma,))
            cv2.polylines(canvas, polygon, True, (sigma,), max(1, round(2 * margin * fine / mm)))

    draw(topology.LIPS, LIPS)
    for brow in topology.BROWS:
        draw(brow, BROW)
    for eye in topology.EYES:
        draw(eye, EYE, EYE_OPENING)
    draw(topology.MOUTH, MOUTH, MOUTH_OPENING)
    return resize(canvas, camera.width, camera.height)
