"""Finding the skin of one frame again in another."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, dot, smoothstep, unit
from ...geometry.raster import Fragments, rasterise, vertex_normals
from ...geometry.resampling import sample
from ..flow import flow_between
from ..sharpness import SOFT
from .observation import FrameObservation

FACING = (0.15, 0.45)
SCALE_PER_MM = 2.0  # of the marks that outlast a blur, over the usual ones
HIDDEN = 0.001  # metres behind the head's front


@dataclass(frozen=True)
class Projection:
    """A frame, and where it shows each point of the head."""

    frame: FrameObservation
    points: Array  # (n, 3) in the camera's frame
    shown: Array  # (n,) from 0 to 1
    drawn: Fragments

    @classmethod
    def of(cls, frame: FrameObservation, points: Array, triangles: Array) -> "Projection":
        seen, pixels = rasterise(frame.wide, points, triangles), frame.wide.project(points) - 0.5
        front = np.where(seen.mask, seen.draw(-points[:, 2]), np.float32(1e3))
        facing = -dot(vertex_normals(points, triangles), unit(points))
        shown = smoothstep(*FACING, facing) * (-points[:, 2] < sample(front, *pixels.T) + HIDDEN)
        shown *= sample(np.pad(frame.clear, 1), *(pixels + 1).T) > 0.99
        return cls(frame, points, shown, seen)

    @property
    def pixels(self) -> Array:
        return self.frame.wide.project(self.points) - 0.5


def matched(known: Projection, prediction: Projection, rough: bool) -> tuple[Array, Array]:
    """Image coordinates (n, 2) of the points in the frame of `prediction`, and the trust in each.

    The known frame is first bent as the prediction says, so the flow has only the rest to find.
    """
    frame, pixels = prediction.frame, prediction.pixels
    source = prediction.drawn.draw(np.column_stack([known.pixels, known.shown]))
    there = smoothstep(0, 0.3, source[..., 2])
    before, marks, scale = _comparable_marks(known.frame, frame)
    expected = cv2.remap(before, source[..., 0], source[..., 1], cv2.INTER_CUBIC) * there
    flow, likeness = flow_between(expected, marks, frame.mm / scale, rough)
    places = frame.proxy.camera.seeing(pixels + 0.5 + sample(flow, *pixels.T), frame.wide)
    trust = sample(likeness, *pixels.T) * known.shown * prediction.shown
    return places, trust / scale**2  # an area holds that many times fewer marks


def _comparable_marks(
    first: FrameObservation, second: FrameObservation
) -> tuple[Array, Array, float]:
    """Those of each, and their scale. A blurred frame has no pores, so then the sharp one is
    blurred alike, and both are known by broader marks.
    """
    soft, sharp = sorted((first, second), key=lambda frame: frame.sharpness)
    if soft.sharpness >= SOFT * sharp.sharpness:
        return first.marks, second.marks, 1.0
    mm = sharp.blur_down_to(soft.sharpness)
    scale = max(SCALE_PER_MM * mm, 1.0)
    one, other = (frame.broad_marks(scale, mm * (frame is sharp)) for frame in (first, second))
    return one, other, scale
