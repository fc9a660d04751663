"""Things that stand before a random head's face."""

import numpy as np

from ...base.arrays import Array, length, unit
from ...face.model.face_model import Part
from ...geometry.raster import tube_quads
from .subject import Subject

SPOKES = 16
FRAME, LENS = 0.002, (0.024, 0.018)  # metres: the rim's radius, and a lens's half width and height
BLACK = (0.03, 0.03, 0.035)
FINGER = 0.008


def props(kind: str, head: Array, subject: Subject) -> list[tuple[Array, Array, Array]]:
    """Vertices, quads and albedo of each piece, for a subject with these vertices."""
    balls = head[subject.parts == Part.EYE]
    right, left = (balls[side * balls[:, 0] > 0].mean(0) for side in (-1, 1))
    if kind == "glasses":
        turn, ahead = np.linspace(0, 2 * np.pi, 61), (0, -0.002, 0.028)
        lens = np.column_stack([LENS[0] * np.cos(turn), LENS[1] * np.sin(turn), 0 * turn]) + ahead
        bridge = np.linspace(right + lens[4], left + lens[26], 4)
        return [_tube(line, FRAME, BLACK) for line in (right + lens, left + lens, bridge)]
    if kind == "finger":
        along = np.linspace(0, 1, 60) ** 2
        line = left + (0.012, -0.028, 0) + np.outer(along, (0.01, -0.15, 0))
        line[:, 2] = head[length(head[:, :2] - line[20, :2]) < 0.015, 2].max() + FINGER
        tip = np.sqrt(1 - np.maximum(1 - 0.15 * along / FINGER, 0) ** 2)
        skin = np.median(subject.albedo, axis=0)
        return [_tube(line, FINGER * tip[:, None, None], tuple(skin))]
    return []


def _tube(line: Array, radius: Array | float, colour: tuple) -> tuple[Array, Array, Array]:
    """Around a line that runs across the face."""
    aside = unit(np.cross(np.gradient(line, axis=0), (0, 0, 1)))[:, None]
    turn = np.arange(SPOKES)[:, None] * 2 * np.pi / SPOKES
    vertices = line[:, None] + radius * (aside * np.cos(turn) + np.sin(turn) * (0, 0, 1))
    points = vertices.reshape(-1, 3)
    return points, tube_quads(len(line), SPOKES), np.tile(colour, (len(points), 1))
