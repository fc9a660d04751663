"""Solving from coarse to fine."""

from dataclasses import dataclass

import numpy as np

from ....base.arrays import Array
from ....base.progress import Progress
from ....face.parts.cover import Cover
from ....face.parts.parsing import Parts
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera
from ....photo.capture import Capture
from ....photo.rig import Rig
from ...summary import Summary
from ..image_model.lighting import Lighting
from ..image_model.radiance import WORKING_MM, face_channels
from ..numerics.grid import Heights
from ..problem.delighting import parts_in
from ..problem.estimate import Estimate
from ..problem.level import Level
from ..problem.options import SolverOptions
from ..problem.proxy_heights import with_cliffs
from .gauss_newton import minimise

Schedule = tuple[tuple[float, int], ...]  # cell size in mm, and steps
# The robust losses first take what departs from the proxy for colour, and give it up step by step.
# So a face that is unlike the proxy needs many steps, and they are cheap on large cells.
SHAPE_STEPS = {"full": ((7.0, 8), (4.0, 5), (2.0, 3)), "preview": ((7.0, 8), (4.0, 3), (2.0, 2))}
HELD = SolverOptions()
EAGER = SolverOptions(over_relaxation=1.5)  # which halves the steps


@dataclass(frozen=True)
class Solution:
    level: Level
    estimate: Estimate
    summary: Summary

    @property
    def proxy(self) -> Proxy:
        return self.estimate.proxy


@dataclass(frozen=True)
class Shape(Solution):
    """A face before its fine relief."""

    parts: Parts


def find_shape(
    capture: Capture,
    proxy: Proxy,
    rig: Rig,
    schedule: Schedule,
    progress: Progress,
    start: Heights | None = None,
    parts: Parts | None = None,
    options: SolverOptions = HELD,
) -> Shape:
    """Under a known rig, from the proxy or from `start`."""
    parts = parts or parts_in(capture, proxy, rig)
    large = 1000 * proxy.metres_per_pixel < WORKING_MM / 3  # is shrunk once, and not for each level
    crop = face_channels(capture, proxy, rig, WORKING_MM * large)
    found = solve(*crop, proxy, rig, schedule, options, progress, start, parts.occlusion.cover)
    return Shape(found.level, found.estimate, found.summary, parts)


def solve(
    image: Array,
    camera: Camera,
    proxy: Proxy,
    rig: Rig,
    schedule: Schedule,
    options: SolverOptions,
    progress: Progress,
    heights: Heights | None = None,
    cover: Cover | None = None,
) -> Solution:
    """Start from `heights` or the proxy. `camera` is the crop of its camera that sees `image`."""
    ends = np.cumsum([0, *(max(steps, 1) * (1 + 8 / mm**2) for mm, steps in schedule)])
    stage = "lights" if options.rig else "pose" if options.proxy else "shape"
    share = camera.focal_px / proxy.camera.focal_px
    lighting, before, levels = Lighting.of(rig, proxy.centre), 0.0, []
    for index, (mm, steps) in enumerate(schedule):
        camera = camera.with_focal(share * proxy.camera.focal_px)
        level, heights = Level.of(image, camera, proxy, mm, heights, cover)
        if proxy.model.measured and before:
            heights = with_cliffs(heights, proxy, before)
        before = mm
        if not options.proxy:
            level = level.guided(proxy, heights)
        estimate, part = (
            Estimate(heights, proxy, lighting),
            progress.part(*ends[index : index + 2] / ends[-1]),
        )
        if steps:
            (estimate,), summary = minimise([(level, estimate, options)], steps, stage, part)
            levels.append(summary)
        heights, proxy, lighting = estimate.heights, estimate.proxy, estimate.lighting
    return Solution(level, estimate, Summary(levels=tuple(levels)))
