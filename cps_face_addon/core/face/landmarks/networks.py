"""MediaPipe's three face networks, run by OpenCV on square crops of a photo."""

import threading
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
from scipy.special import expit

from ...base import assets
from ...base.arrays import Array

DETECTOR_PX, LANDMARKER_PX, EYE_PX = 128, 192, 64
SKIN_TINT = np.array([1.0, 0.80, 0.68], "f4")  # the networks expect a face under white light
KEPT_COLOUR = 0.3  # enough to tell a glossy lip from teeth
EXPOSURE, GAMMA = 0.5, 2.8  # a flat picture, in which the lamps' shadows look soft

_LOCK = threading.Lock()  # a network holds its input, so jobs take turns


@dataclass(frozen=True)
class Square:
    """A square in the image, in pixels, turned clockwise by `angle` radians."""

    centre: Array
    side: float
    angle: float = 0.0

    def to_image(self, points: Array) -> Array:
        """Image coordinates of points given from 0 to 1 across the square."""
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return (points - 0.5) @ np.array([[cos, sin], [-sin, cos]]) * self.side + self.centre


def detect(pyramid: list[Array], square: Square, least: float) -> list[Square]:
    """Boxes of the faces in the square whose probability is above `least`, likeliest first."""
    crop = 2 * _crop(pyramid, square, DETECTOR_PX) - 1
    logits, boxes = _run(assets.DETECTOR, crop, ["classificators", "regressors"])
    found: list[Square] = []
    for index in np.argsort(-logits)[: np.sum(expit(logits) > least)]:
        box = boxes.reshape(-1, 8, 2)[index] / DETECTOR_PX  # centre, size, right eye, left eye, ...
        centre, right_eye, left_eye = square.to_image(box[[0, 2, 3]] + _anchors()[index])
        across, side = left_eye - right_eye, box[1].max() * square.side
        if side > 1 and all(np.hypot(*(centre - other.centre)) > other.side / 2 for other in found):
            found.append(Square(centre, side, np.arctan2(across[1], across[0])))
    return found


def likeness(pyramid: list[Array], square: Square) -> float:
    """The detector's probability that an upright face is in the square."""
    crop = 2 * _crop(pyramid, square, DETECTOR_PX) - 1
    return float(expit(_run(assets.DETECTOR, crop, ["classificators"])[0].max()))


def landmarks(pyramid: list[Array], square: Square) -> tuple[Array, float]:
    """The landmarks (468, 2) of the face that fills the square, and the logit that one does."""
    crop = _crop(pyramid, square, LANDMARKER_PX)
    logit, points = _run(assets.LANDMARKER, crop, ["conv2d_31", "conv2d_21"])
    return square.to_image(points.reshape(-1, 3)[:, :2] / LANDMARKER_PX), float(logit[0])


def eye_landmarks(picture: Array) -> tuple[Array, Array]:
    """The iris's centre (2,), and the lower and upper lid (2, 9, 2) from the outer corner, in the
    pixels of a gamma-encoded picture of a right eye that is 2.3 times as wide as the eye.
    """
    outputs = ["output_iris", "output_eyes_contours_and_brows"]
    iris, rings = (p.reshape(-1, 3)[:, :2] for p in _run(assets.EYE_LANDMARKER, picture, outputs))
    return iris.mean(0), rings[[list(range(9)), [0, *range(9, 16), 8]]]


def _crop(pyramid: list[Array], square: Square, size: int) -> Array:
    """The square with its channels balanced and mostly averaged, as if under soft white light."""
    level = int(np.clip(np.log2(square.side / size) + 0.3, 0, len(pyramid) - 1))
    steps = np.array([[0.5, 0.5], [1.5, 0.5], [0.5, 1.5]]) / size
    origin, right, down = (square.to_image(steps) - 0.5) / 2**level
    transform = np.stack([right - origin, down - origin, origin], 1)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    crop = np.stack(cv2.split(cv2.warpAffine(pyramid[level], transform, (size, size), flags=flags)))
    middle = (..., *(slice(size // 4, -size // 4, 2),) * 2)
    crop = np.maximum(crop, 0) / np.maximum(crop[middle].mean((1, 2), keepdims=True), 1e-12)
    grey = crop.mean(0)
    crop = grey * ((crop + 0.1) / (grey + 0.1)) ** KEPT_COLOUR
    crop *= EXPOSURE / max(float(np.percentile(grey[middle], 90)), 1e-6)
    return np.moveaxis(np.minimum(crop, 1) ** (1 / GAMMA) * SKIN_TINT[:, None, None], 0, -1)


def _run(name: str, picture: Array, outputs: list[str]) -> list[Array]:
    with _LOCK:
        network = _network(name)
        network.setInput(np.ascontiguousarray(picture.transpose(2, 0, 1)[None], "f4"))
        return [np.array(output).ravel() for output in network.forward(outputs)]


@cache
def _network(name: str) -> cv2.dnn.Net:
    # From memory, because OpenCV cannot open paths in other scripts on Windows.
    return cv2.dnn.readNetFromTFLite(np.fromfile(assets.asset_path(name), "u1"))


@cache
def _anchors() -> Array:
    """Centres of the detector's 896 boxes: two per cell of a 16-grid, six per cell of an 8-grid."""
    grids = [
        np.repeat((np.mgrid[:cells, :cells][::-1].reshape(2, -1).T + 0.5) / cells, boxes, axis=0)
        for cells, boxes in ((16, 2), (8, 6))
    ]
    return np.concatenate(grids)
