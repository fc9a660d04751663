"""Searching a whole photo for a face."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from ...base.arrays import Array
from ...base.parallel import parallel_map
from ...base.progress import Progress
from . import networks, topology
from .networks import Square

SEARCH_LEVELS = 4  # windows from the whole frame to an eighth of it: faces down to 1/40 of a side
MIN_DETECTION = 0.5  # probability; the landmark network then has the last word
MIN_PRESENCE = 4.0  # its logit
CROP_MARGIN = 1.5  # the landmark network's crop, in face sizes
# Zoom and turn (radians) of the crops that are averaged, to steady the landmarks.
JITTER = ((1.0, 0.0), (0.93, 0.06), (0.93, -0.06), (1.07, 0.06), (1.07, -0.06))


def find_faces(
    pyramid: list[Array],
    progress: Progress,
    more: int = 0,
    levels: int = SEARCH_LEVELS,
    angle: float = 0,
) -> list[Array]:
    """The landmarks (468, 2) of each face in a linear RGB `image_pyramid`, largest first.

    After the largest window size that shows a face, so many `more` are searched. The windows are
    turned by `angle`.
    """
    height, width = pyramid[0].shape[:2]

    def detect(level: int, window: Square) -> list[Square]:
        progress.report(level / levels)
        return networks.detect(pyramid, replace(window, angle=angle), MIN_DETECTION)

    faces: list[Array] = []
    for level in range(levels):
        for boxes in parallel_map(partial(detect, level), _windows(width, height, level)):
            for box in boxes:
                progress.report(level / levels)
                if not _taken(box.centre, faces):
                    points, presence = follow(pyramid, replace(box, side=box.side * CROP_MARGIN))
                    if presence > MIN_PRESENCE and not _taken(points.mean(0), faces):
                        faces.append(points)
        if faces and not more:
            break
        more -= bool(faces)
    return sorted(faces, key=lambda face: -square_around(face).side)


def _taken(point: Array, faces: list[Array]) -> bool:
    return any((face.min(0) < point).all() and (point < face.max(0)).all() for face in faces)


def image_pyramid(image: Array) -> list[Array]:
    pyramid = [image]
    while max(pyramid[-1].shape) > 2 * networks.DETECTOR_PX:
        pyramid.append(cv2.pyrDown(pyramid[-1]))
    return pyramid


def follow(pyramid: list[Array], square: Square) -> tuple[Array, float]:
    """Settle a rough crop on the face; return its landmarks and the logit that it is one."""
    for _ in range(2):
        square = square_around(networks.landmarks(pyramid, square)[0])
    crops = [Square(square.centre, square.side * z, square.angle + turn) for z, turn in JITTER]
    points, logits = zip(*parallel_map(partial(networks.landmarks, pyramid), crops), strict=True)
    return np.mean(points, 0), float(np.median(logits))


def square_around(points: Array) -> Square:
    """The crop in which the landmark network expects a face with these landmarks."""
    across = points[topology.LEFT_EYE_CORNER] - points[topology.RIGHT_EYE_CORNER]
    angle = np.arctan2(across[1], across[0])
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    upright = points @ axes.T
    low, high = upright.min(0), upright.max(0)
    return Square((low + high) / 2 @ axes, max((high - low).max(), 1.0) * CROP_MARGIN, angle)


def _windows(width: int, height: int, level: int) -> Iterator[Square]:
    """Half-overlapping squares. The first level also looks from afar, for a face that overflows."""
    side = max(width, height) / 2**level
    if level == 0:
        yield Square(np.array([width, height]) / 2, 1.6 * side)
    xs, ys = (
        (np.arange(count) - (count - 1) / 2) * side / 2 + size / 2
        for size in (width, height)
        for count in [max(1, int(np.ceil(2 * size / side - 1)))]
    )
    for y in ys:
        for x in xs:
            yield Square(np.array([x, y]), side)
