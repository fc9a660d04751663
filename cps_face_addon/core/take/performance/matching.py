"""Finding the skin of one frame again in another."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, dot, smoothstep, unit
from ...geometry.camera import Camera
from ...geometry.raster import Fragments, rasterise, vertex_normals
from ...geometry.resampling import extend, resample, sample
from ..flow import flow_between
from ..sharpness import SOFT
from .observation import FrameObservation

FACING = (0.15, 0.45)
SCALE_PER_MM = 2.0  # of the marks that outlast a blur, over the usual ones
PATCH = 8  # pixels, and twice that for broad marks
CELL_MM = 0.9  # of the pixels on which the head is drawn; its quads are larger
HIDDEN = 0.001  # metres behind the head's front


@dataclass(frozen=True)
class Projection:
    """A frame, and where it shows each point of the head."""

    frame: FrameObservation
    pixels: Array  # (n, 2) of `frame.wide`, from the first one's centre
    shown: Array  # (n,) from 0 to 1
    drawn: Fragments  # on `cells`
    cells: Camera

    @classmethod
    def of(cls, frame: FrameObservation, points: Array, triangles: Array) -> "Projection":
        cells = frame.wide.scaled(min(1, frame.mm / CELL_MM))
        seen, pixels = rasterise(cells, points, triangles), frame.wide.project(points) - 0.5
        front = np.where(seen.mask, seen.draw(-points[:, 2]), np.float32(1e3))
        facing = -dot(vertex_normals(points, triangles), unit(points))
        behind = -points[:, 2] - sample(front, *(cells.project(points) - 0.5).T)
        shown = smoothstep(*FACING, facing) * (behind < HIDDEN)
        shown *= sample(np.pad(frame.clear, 1), *(pixels + 1).T) > 0.99
        return cls(frame, pixels, shown, seen, cells)

    def draw(self, values: Array) -> list[Array]:
        """A map for `frame.wide` of each column of values at the points. The last is zero off the
        head, and the others go on there.
        """
        mask = self.drawn.mask
        *planes, last = cv2.split(extend(self.drawn.draw(values), mask))
        return [resample(plane, self.cells, self.frame.wide) for plane in (*planes, last * mask)]


def matched(known: Projection, prediction: Projection, rough: bool) -> tuple[Array, Array]:
    """Image coordinates (n, 2) of the points in the frame of `prediction`, and the trust in each.

    The known frame is first bent as the prediction says, so the flow has only the rest to find.
    """
    frame, pixels = prediction.frame, prediction.pixels
    x, y, shown = prediction.draw(np.column_stack([known.pixels, known.shown]))
    before, marks, scale = _comparable_marks(known.frame, frame)
    expected = cv2.remap(before, x, y, cv2.INTER_CUBIC) * smoothstep(0, 0.3, shown)
    flow, likeness = flow_between(
        expected, marks, frame.mm / scale, rough, PATCH * min(round(scale), 2)
    )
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
