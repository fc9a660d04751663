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
from ..resampling import shrink
from ..rig import TYPICAL_ALBEDO, Response, Rig, rig_at
from .estimate import Estimate, Level
from .grid import Heights, corner_camera
from .lighting import Lighting
from .rig_prior import USUAL_DISTANCE, Freedom
from .shape_prior import proxy_heights
from .step import improve

Schedule = tuple[tuple[float, int], ...]  # cell size in mm, and steps
# A wrong tone curve misplaces the shadows, and that leads the first steps astray. So those steps
# are taken again from the start until the curve has settled.
RESTARTS = 4
SETTLED = 0.12
# On a face in linear light, the median of the brightest channel is at least about this share of its
# 90th percentile, wherever the lamps are.
USUAL_CONTRAST = 0.69


def calibrate(
    image: Array,
    camera: Camera,
    proxy: Proxy,
    schedule: Schedule,
    freedom: Freedom,
    progress: Progress,
) -> tuple[Level, Estimate]:
    """Find the rig from nothing. The arguments are as for `solve`."""
    image, camera = shrink(image, camera, min(1, -proxy.translation[2] / camera.focal_px / 0.0005))
    share, exponent = camera.focal_px / proxy.camera.focal_px, first_exponent(image, camera, proxy)
    for _ in range(RESTARTS):
        rig = first_rig(image, camera, proxy, freedom.known_lamps, exponent)
        _, found = solve(image, camera, proxy, rig, schedule[:1], freedom, progress.part(0, 0.3))
        change = found.lighting.exponent - exponent
        exponent += change
        if abs(change) < SETTLED:
            break
    camera = camera.with_focal(share * found.proxy.camera.focal_px)
    rig, rest = found.lighting.rig(TYPICAL_ALBEDO), progress.part(0.3, 1)
    return solve(image, camera, found.proxy, rig, schedule[1:], freedom, rest, found.heights)


def solve(
    image: Array,
    camera: Camera,
    proxy: Proxy,
    rig: Rig,
    schedule: Schedule,
    freedom: Freedom,
    progress: Progress,
    heights: Heights | None = None,
) -> tuple[Level, Estimate]:
    """Start from `heights` or the proxy. `camera` is the crop of its camera that sees `image`."""
    costs = np.cumsum([1 + 8 / mm**2 for mm, steps in schedule for _ in range(steps)])
    done = iter(costs / costs[-1])
    share = camera.focal_px / proxy.camera.focal_px
    lighting = Lighting.of(rig, proxy.centre, TYPICAL_ALBEDO)
    for mm, steps in schedule:
        camera = camera.with_focal(share * proxy.camera.focal_px)
        level, cells = Level.of(image, camera, proxy, mm)
        nodes = corner_camera(cells)
        if heights is None:
            flat = Heights(nodes, float(-proxy.translation[2]), np.zeros(0))
            heights = replace(flat, values=proxy_heights(proxy, flat)[0])
        estimate = Estimate(heights.seen_by(nodes), proxy, lighting)
        for _ in range(steps):
            estimate = improve(level, estimate, freedom)
            progress.report(next(done))
        heights, proxy, lighting = estimate.heights, estimate.proxy, estimate.lighting
    return level, estimate


def first_exponent(image: Array, camera: Camera, proxy: Proxy) -> float:
    image, camera = shrink(image, camera, -proxy.translation[2] / camera.focal_px / 0.002)
    lit = image[draw_lit(image, rasterise_proxy(proxy, camera).face, np.random.default_rng(0), 0)]
    median, high = np.percentile((lit / np.percentile(lit, 95, axis=0)).max(1), (50, 90))
    return float(np.clip(np.log(median / high) / np.log(USUAL_CONTRAST), 1, 2.4))


def first_rig(
    image: Array, camera: Camera, proxy: Proxy, lamps: Array | None, exponent: float
) -> Rig:
    """Lamps in the directions that suit the proxy, at a usual distance, unless they are known."""
    image, camera = shrink(image, camera, -proxy.translation[2] / camera.focal_px / 0.002)
    image = np.maximum(image, 0) ** (1 / exponent)
    maps, random = rasterise_proxy(proxy, camera), np.random.default_rng(0)
    lit = draw_lit(image, maps.face & (maps.normal[..., 2] > 0.4), random)
    if lamps is None:
        directions = lamp_directions(image[lit], maps.normal[lit], 100, random)
        lamps = proxy.centre + USUAL_DISTANCE * directions
    rig = rig_at(lamps, image[lit], maps.position[lit], maps.normal[lit])
    return replace(rig, response=Response(exponent))
