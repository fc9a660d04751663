"""The coarse-to-fine schedule of the joint solver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....base.arrays import Array
from ....base.progress import Progress
from ....face.parts.parsing import Parts
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera
from ....photo.capture import Capture
from ....rig import Rig
from ..image_model.lighting import Lighting
from ..image_model.radiance import WORKING_MM, face_channels
from ..numerics.grid import Heights
from ..problem.delighting import parts_in
from ..problem.level import Estimate, Level
from ..problem.proxy_heights import with_cliffs
from ..problem.uncertainty import Known
from ..terms.rig_prior import SolverOptions
from .gauss_newton import improve

Schedule = tuple[tuple[float, int], ...]  # cell size in mm, and steps
HELD = SolverOptions()


@dataclass(frozen=True)
class Shape:
    """A face before its fine relief."""

    level: Level
    estimate: Estimate
    parts: Parts


def find_shape(
    capture: Capture,
    proxy: Proxy,
    rig: Rig,
    schedule: Schedule,
    progress: Progress,
    start: Callable[[Parts], Heights] | None = None,
    parts: Parts | None = None,
    options: SolverOptions = HELD,
) -> Shape:
    """Under a known rig, from the proxy or from the heights that `start` gives."""
    parts = parts or parts_in(capture, proxy, rig)
    heights = start(parts) if start else None
    large = 1000 * proxy.metres_per_pixel < WORKING_MM / 3  # is shrunk once, and not for each level
    crop = face_channels(capture, proxy, rig, WORKING_MM * large)
    return Shape(*solve(*crop, proxy, rig, schedule, options, progress, heights, parts), parts)


def solve(
    image: Array,
    camera: Camera,
    proxy: Proxy,
    rig: Rig,
    schedule: Schedule,
    options: SolverOptions,
    progress: Progress,
    heights: Heights | None = None,
    known: Known = None,
) -> tuple[Level, Estimate]:
    """Start from `heights` or the proxy. `camera` is the crop of its camera that sees `image`."""
    costs = np.array([1 + 8 / mm**2 for mm, steps in schedule for _ in range(steps)])
    done = iter(np.cumsum(costs / costs.sum()))
    share = camera.focal_px / proxy.camera.focal_px
    lighting, before = Lighting.of(rig, proxy.centre), 0.0
    for mm, steps in schedule:
        camera = camera.with_focal(share * proxy.camera.focal_px)
        level, heights = Level.of(image, camera, proxy, mm, heights, known)
        if proxy.model.measured and before:
            heights = with_cliffs(heights, proxy, before)
        before = mm
        if not options.proxy:
            level = level.guided(proxy, heights, known)
        estimate = Estimate(heights, proxy, lighting)
        for _ in range(steps):
            estimate = improve(level, estimate, options)
            progress.report(next(done))
        heights, proxy, lighting = estimate.heights, estimate.proxy, estimate.lighting
    return level, estimate
