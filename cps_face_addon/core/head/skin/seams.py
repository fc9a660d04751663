"""Making a view agree with its neighbour, so that the baked head has no seam between them.

What is left after the views are solved together is a change of expression, a little depth, and the
shading that the lamps' model missed. The view gives way in all three, and keeps its fine detail.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, blur, smoothstep, transformed, weighted_blur
from ...geometry.camera import Camera
from ...geometry.resampling import sample
from ...solve.matching import PIXEL_MM, CoarseView, by_pose, read

# Widths in mm over which the difference is taken. It fades where nothing that near has matched.
WIDTHS_MM = (25.0, 7.0, 1.8)
MOST_MOVE, MOST_TINT = 0.003, 0.1  # at each width: in metres, and of log albedo
SQUARELY = (0.5, 0.9)  # the neighbour's weight, over which it comes to be followed


@dataclass(frozen=True)
class Seam:
    """How a view lies against the main one."""

    pose: Array  # (4, 4) from the main view's camera to this one's
    coarse: CoarseView
    # Maps of that view: the metres (3) by which its skin must move, and log albedo (3) to add.
    changes: Array

    @classmethod
    def alone(cls, coarse: CoarseView) -> "Seam":
        return cls(np.eye(4), coarse, np.zeros((*coarse.weight.shape, 6), "f4"))

    @classmethod
    def of(cls, coarse: CoarseView, pose: Array, neighbour: "Seam") -> "Seam":
        there, other = neighbour.pose @ np.linalg.inv(pose), neighbour.coarse
        overlap = by_pose(coarse, other, there)
        theirs = np.dstack([other.points, other.colour]) + neighbour.changes
        points, colour = (read(half.copy(), overlap.places) for half in np.split(theirs, 2, 2))
        points = transformed(np.linalg.inv(there).astype("f4"), points)
        weight = overlap.sure * smoothstep(*SQUARELY, read(other.weight, overlap.places))
        weight *= coarse.weight
        halves = (points - coarse.points, MOST_MOVE), (colour - coarse.colour, MOST_TINT)
        return cls(pose, coarse, np.dstack([_broadly(*half, weight) for half in halves]))

    @property
    def camera(self) -> Camera:
        return self.coarse.camera

    def own(self, points: Array) -> tuple[Array, Array]:
        """Where this view has the main one's points (n, 3), and the factor on its albedo there."""
        pose = self.pose.astype("f4")
        points = (pose[:3, :3] @ points.T + pose[:3, 3:]).T
        changes = np.asfortranarray(sample(self.changes, *(self.camera.project(points) - 0.5).T))
        return points - changes[:, :3], np.exp(changes[:, 3:])


def _broadly(values: Array, most: float, weight: Array) -> Array:
    smooth = np.zeros_like(values)
    for width in WIDTHS_MM:
        near = smoothstep(0, 0.3, blur(weight, width / PIXEL_MM))
        left = (values - smooth).clip(-most, most)
        smooth += weighted_blur(left, weight, width / PIXEL_MM) * cv2.merge([near] * 3)
    return smooth
