"""Correcting landmarks from a few that the artist has put in place."""

import numpy as np

from ...base.arrays import Array, length
from . import topology

REACH = 0.16  # of the face's height: how far a moved pin carries its neighbours


def nudged(landmarks: Array, pins: dict[int, Array]) -> Array:
    """Found landmarks, bent so that the pinned ones are exact. Other key points stay put."""
    if not pins:
        return landmarks
    keys = sorted(set(topology.KEY_POINTS.values()) | set(pins))
    moves = np.array([pins.get(key, landmarks[key]) for key in keys]) - landmarks[keys]
    reach = (
        REACH * length(landmarks[topology.OVAL[0]] - landmarks[topology.CHIN]) + length(moves).max()
    )
    influence = np.exp(-0.5 * (length(landmarks[:, None] - landmarks[keys]) / reach) ** 2)
    return landmarks + influence @ np.linalg.solve(
        influence[keys] + 1e-6 * np.eye(len(keys)), moves
    )


def carried(landmarks: Array, pins: dict[int, Array]) -> Array:
    """Guessed landmarks, moved, turned and scaled as a whole to follow the pins."""
    if not pins:
        return landmarks
    points = landmarks @ np.array([1, 1j])
    old, new = points[list(pins)], np.array(list(pins.values())) @ np.array([1, 1j])
    turn = (
        np.vdot(old - old.mean(), new - new.mean()) / np.var(old) / len(old) if len(pins) > 1 else 1
    )
    points = (points - old.mean()) * (turn if abs(turn) > 0.01 else 1) + new.mean()
    return np.stack([points.real, points.imag], 1)
