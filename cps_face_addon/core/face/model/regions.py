"""Face regions of a head, drawn once on its mean from the landmarks. They are model-labelled."""

import cv2
import numpy as np

from ...base.arrays import Array, length, unit
from ..landmarks import topology

HEAD_RADIUS = 0.09  # metres per radian of the flattened head
FOREHEAD_EXTRA = 0.010  # metres: the landmarks stop short of the hairline
SIDE_INSET = 0.10  # of the width: the outermost landmarks lie where skin is seen edge-on


def face_regions(vertices: Array, landmarks: Array) -> tuple[Array, Array]:
    """`face_region` and `calibration_region` of a `FaceModel`."""
    centre = landmarks[[topology.RIGHT_SIDE, topology.LEFT_SIDE]].mean(0) - (0, 0, 0.03)
    flat, marks = _flatten(vertices - centre), _flatten(landmarks - centre)
    oval = marks[topology.OVAL]
    oval[:, 1] += FOREHEAD_EXTRA * np.clip(oval[:, 1] / oval[:, 1].max(), 0, 1)
    oval[:, 0] *= 1 - SIDE_INSET
    for _ in range(3):  # Chaikin's corner cutting
        following = np.roll(oval, -1, 0)
        oval = np.stack([3 * oval + following, oval + 3 * following], 1).reshape(-1, 2) / 4
    patches = [_inside(marks[patch], flat) for patch in (*topology.CHEEKS, topology.FOREHEAD)]
    return _inside(oval, flat), np.max(patches, 0)


def _flatten(points: Array) -> Array:
    """The azimuthal equidistant map about +z, which keeps the neck apart from the chin."""
    angle = np.arctan2(length(points[:, :2]), points[:, 2])
    return unit(points[:, :2] + 1e-9) * angle[:, None] * HEAD_RADIUS


def _inside(outline: Array, points: Array) -> Array:
    polygon = (outline * 1000).astype("f4")
    distances = [cv2.pointPolygonTest(polygon, point, True) for point in (points * 1000).tolist()]
    return np.array(distances, "f4") / 1000
