"""The coarse-to-fine schedule of the joint solver."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..camera import Camera
from ..progress import Progress
from ..proxy.proxy import Proxy
from ..rig import Rig
from .doubt import Known, parts_of
from .estimate import Estimate, Level
from .grid import Heights
from .guide import proxy_heights
from .lighting import Lighting
from .rig_prior import Freedom
from .step import improve

Schedule = tuple[tuple[float, int], ...]  # cell size in mm, and steps


def solve(
    image: Array,
    camera: Camera,
    proxy: Proxy,
    rig: Rig,
    schedule: Schedule,
    freedom: Freedom,
    progress: Progress,
    heights: Heights | None = None,
    known: Known = None,
) -> tuple[Level, Estimate]:
    """Start from `heights` or the proxy. `camera` is the crop of its camera that sees `image`."""
    costs = np.cumsum([1 + 8 / mm**2 for mm, steps in schedule for _ in range(steps)])
    done = iter(costs / costs[-1])
    share = camera.focal_px / proxy.camera.focal_px
    lighting = Lighting.of(rig, proxy.centre)
    for mm, steps in schedule:
        camera = camera.with_focal(share * proxy.camera.focal_px)
        level, heights = Level.of(image, camera, proxy, mm, heights, known)
        if not freedom.proxy:
            level = replace(level, guide=proxy_heights(proxy, heights, parts_of(known)))
        estimate = Estimate(heights, proxy, lighting)
        for _ in range(steps):
            estimate = improve(level, estimate, freedom)
            progress.report(next(done))
        heights, proxy, lighting = estimate.heights, estimate.proxy, estimate.lighting
    return level, estimate
