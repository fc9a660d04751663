"""The head as a frame shows it, which predicts where another frame's skin lies in this one."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, dot, smoothstep, unit
from ...geometry.camera import Camera
from ...geometry.flow import flow_between
from ...geometry.raster import Fragments, rasterise, vertex_normals
from ...geometry.resampling import extend, resample, sample
from ..sharpness import SOFT
from .mesh import Pose, TrackedMesh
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
    def of(cls, frame: FrameObservation, mesh: TrackedMesh, pose: Pose) -> "Projection":
        points, triangles = (mesh.mix @ mesh.vertices(pose))[: mesh.skin], mesh.triangles
        cells = frame.wide.scaled(min(1, frame.mm / CELL_MM))
        seen, pixels = rasterise(cells, points, triangles), frame.wide.project(points) - 0.5
        front = np.where(seen.mask, seen.draw(-points[:, 2]), np.float32(1e3))
        facing = -dot(vertex_normals(points, triangles), unit(points))
        behind = -points[:, 2] - sample(front, *(cells.project(points) - 0.5).T)
        shown = smoothstep(*FACING, facing) * (behind < HIDDEN)
        shown *= sample(np.pad(frame.clear, 1), *(pixels + 1).T) > 0.99
        return cls(frame, pixels, shown, seen, cells)

    def matched(self, known: "Projection", rough: bool) -> tuple[Array, Array]:
        """Image coordinates (n, 2) of the points in this frame, and the trust in each.

        The known frame is first bent as predicted here, so the flow has only the rest to find.
        """
        frame, mask = self.frame, self.drawn.mask
        x, y, shown = cv2.split(extend(self.drawn.draw(np.c_[known.pixels, known.shown]), mask))
        x, y, shown = (resample(own, self.cells, frame.wide) for own in (x, y, shown * mask))
        before, marks, scale = _comparable_marks(known.frame, frame)
        expected = cv2.remap(before, x, y, cv2.INTER_CUBIC) * smoothstep(0, 0.3, shown)
        patch = PATCH * min(round(scale), 2)
        flow, likeness = flow_between(expected, marks, frame.mm / scale, rough, patch)
        pixels = self.pixels + 0.5 + sample(flow, *self.pixels.T)
        trust = sample(likeness, *self.pixels.T) * known.shown * self.shown
        # An area holds fewer of the broader marks.
        return frame.proxy.camera.seeing(pixels, frame.wide), trust / scale**2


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
