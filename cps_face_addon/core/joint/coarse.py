"""The coarse-to-fine schedule of the joint solver."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..camera import Camera
from ..paper.calibration import draw_lit
from ..paper.directional import lamp_directions
from ..progress import Progress
from ..proxy.maps import rasterise_proxy
from ..proxy.proxy import Proxy
from ..rig import TYPICAL_ALBEDO, Rig, rig_at
from .estimate import Estimate, Level
from .grid import Heights, corner_camera
from ..resampling import shrink
from .lighting import Lighting
from .rig_prior import USUAL_DISTANCE, Freedom
from .shape_prior import proxy_heights
from .step import improve

Schedule = tuple[tuple[float, int], ...]  # cell size in mm, and steps
TONE_MM = 3.0  # in larger cells, half-shadowed ones would pass for a tone curve


def first_rig(image: Array, camera: Camera, proxy: Proxy, lamps: Array | None) -> Rig:
    """Lamps in the directions that suit the proxy, at a usual distance, unless they are known."""
    image, camera = shrink(image, camera, -proxy.translation[2] / camera.focal_px / 0.002)
    maps, random = rasterise_proxy(proxy, camera), np.random.default_rng(0)
    lit = draw_lit(image, maps.face & (maps.normal[..., 2] > 0.4), random)
    if lamps is None:
        directions = lamp_directions(image[lit], maps.normal[lit], 100, random)
        lamps = proxy.centre + USUAL_DISTANCE * directions
    return rig_at(lamps, image[lit], maps.position[lit], maps.normal[lit])


def solve(
    image: Array,
    camera: Camera,
    proxy: Proxy,
    rig: Rig,
    schedule: Schedule,
    freedom: Freedom,
    progress: Progress,
) -> tuple[Level, Estimate]:
    """Start from the proxy's shape. `camera` is the crop of the proxy's camera that sees `image`."""
    costs = np.cumsum([1 + 8 / mm**2 for mm, steps in schedule for _ in range(steps)])
    done = iter(costs / costs[-1])
    share = camera.focal_px / proxy.camera.focal_px
    lighting, heights = Lighting.of(rig, proxy.centre, TYPICAL_ALBEDO), None
    for mm, steps in schedule:
        camera = replace(camera, focal_px=share * proxy.camera.focal_px)
        level, cells = Level.of(image, camera, proxy, mm)
        nodes = corner_camera(cells)
        if heights is None:
            flat = Heights(nodes, float(-proxy.translation[2]), np.zeros(0))
            heights = replace(flat, values=proxy_heights(proxy, flat)[0])
        estimate = Estimate(heights.seen_by(nodes), proxy, lighting)
        for _ in range(steps):
            estimate = improve(level, estimate, replace(freedom, tone=freedom.tone and mm <= TONE_MM))
            progress.report(next(done))
        heights, proxy, lighting = estimate.heights, estimate.proxy, estimate.lighting
    return level, estimate
