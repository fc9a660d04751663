"""From the coarse shape to the finished surface: outline, relief, parts, albedo and confidence."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ....base.arrays import Array, blur, scatter, smoothstep
from ....base.parallel import parallel_map, together
from ....base.progress import Progress
from ....face.landmarks import topology
from ....face.parts.anatomy import Anatomy
from ....face.parts.colouring import colour_hair
from ....face.parts.gaze import place_eyeballs
from ....face.parts.nostrils import nostril_depths
from ....face.parts.rims import curls, stepped_at_seam
from ....face.proxy.features import filled_outline
from ....face.proxy.maps import face_window
from ....geometry.camera import Camera
from ....geometry.resampling import extend, resample, shrink
from ....photo.capture import Capture
from ....rig import Rig
from ....settings import Settings
from ....surface import Surface, points_and_normals
from ..image_model.radiance import face_channels
from ..numerics.grid import Heights
from ..problem.catchlight_detection import cornea_centres
from ..problem.evaluation import Evaluation
from ..problem.level import cell_camera, dark_noise
from ..problem.proxy_heights import with_cliffs
from ..problem.uncertainty import feature_sigma
from ..solver.schedule import Shape
from . import upsampling
from .appearance import appearance, local_tint
from .detail import restore_detail, scale_detail
from .furrows import deepened
from .outline import calmed, find_outline, outline_mask
from .relief import Canvas, find_relief
from .upsampling import Jacobians, Upsampler, finest_relief

# Pixel sizes in mm (0 is the working size), each with the width in mm of the relief that it adds.
Passes = tuple[tuple[float, float], ...]
RELIEF_STEPS: dict[str, Passes] = {"full": ((0.5, 1.2), (0.0, 1.0)), "preview": ((0.7, 3.0),)}


@dataclass(frozen=True)
class _Skin:
    """Maps that take everything for skin. Lids and lips have not curled in yet."""

    heights: Heights
    albedo: Array
    confidence: Array
    inside: Array


def finish_surface(
    capture: Capture,
    rig: Rig,
    shape: Shape,
    settings: Settings,
    progress: Progress,
    passes: Passes | None = None,
) -> Surface:
    proxy, parts = shape.estimate.proxy, shape.parts
    image, camera = face_channels(capture, proxy, rig)
    passes, half = passes or RELIEF_STEPS[settings.quality], capture.origin.half_colour
    skin, corneas = together(
        lambda: _skin(image, camera, half, rig, shape, passes, settings.detail, progress),
        lambda: cornea_centres(image, camera, proxy, rig.positions) if parts.eyes else {},
    )
    with progress.stage("albedo", 0.9, 1):
        view, albedo, inside = skin.heights.camera, skin.albedo, skin.inside
        curl, (nose, pits) = together(
            lambda: curls(view, proxy, parts), lambda: nostril_depths(albedo, view, proxy)
        )
        depth = replace(skin.heights, values=np.subtract(skin.heights.values, curl, out=curl)).depth
        depth[nose] += pits
        balls = place_eyeballs(parts.eyes, proxy, corneas)
        kinds, anatomy = Anatomy.sculpted(depth, view, proxy, parts, balls, rig.skin)
        anatomy.colour(albedo, view, proxy.camera)
        maps = *points_and_normals(depth, inside, view), np.minimum(albedo, 1, out=albedo)
        kinds *= inside
        extras = {"confidence": skin.confidence, "parts": kinds}
        return Surface(face_window(proxy), view, inside, *maps, extras, anatomy, shape.summary)


def _skin(
    image: Array,
    camera: Camera,
    half_colour: bool,
    rig: Rig,
    shape: Shape,
    passes: Passes,
    detail: float,
    progress: Progress,
) -> _Skin:
    level, estimate, parts = shape.level, shape.estimate, shape.parts
    proxy, lighting, occlusion = estimate.proxy, estimate.lighting, parts.occlusion
    with progress.stage("shape", 0, 0.02):
        at = Evaluation(level, estimate)
        seen, horizon = at.seen, at.horizon
        outline, shaded = find_outline(level, estimate, seen), at.penumbra_sigma()
        cells, mask = cell_camera(estimate.heights), level.grid.cells
        per_cell = horizon.clearance, shaded, level.surround, seen.fill
        maps = [extend(scatter(values.T, mask), mask) for values in per_cell]

    def canvas_of(image: Array, camera: Camera, half_colour: bool) -> Canvas:
        inside = outline_mask(outline, camera)
        mm = 1000 * heights.distance / camera.focal_px
        clearance, penumbra, surround, fill = (resample(values, cells, camera) for values in maps)
        sigma, noise = (
            feature_sigma(parts, proxy, camera, mm, coarse=False),
            dark_noise(image, inside),
        )
        return Canvas(image, inside, clearance, sigma, penumbra, surround, fill, noise, half_colour)

    with progress.stage("relief", 0.02, 0.4) as stage:
        hidden = blur(occlusion.opaque, 1.5 / occlusion.patch.step)
        under = occlusion.patch.drawn(hidden, estimate.heights.camera, proxy.camera)
        heights = calmed(estimate.heights, outline, under**4)
        own_mm = 1000 * heights.distance / camera.focal_px
        factor = max(1, int(upsampling.WORKING_MM / own_mm))
        working = shrink(image, camera, 1 / factor) if factor > 1 else (image, camera)
        for index, (mm, band_mm) in enumerate(passes):
            small, view = shrink(*working, factor * own_mm / mm) if mm > own_mm else working
            canvas = canvas_of(small, view, half_colour and not mm and factor == 1)
            heights = heights.smoothly_seen_by(view)
            if proxy.model.measured and index == 0:
                heights = with_cliffs(heights, proxy, level.mm)
            if index == 0 and not parts.mouth.parted:
                values = stepped_at_seam(heights.values, view, proxy, parts.mouth.lips)
                heights = replace(heights, values=values)
            part = stage.part((index / len(passes)) ** 2, ((index + 1) / len(passes)) ** 2)
            curled = heights.raised(-curls(view, proxy, parts))
            relief = find_relief(canvas, curled, lighting, band_mm, part)
            heights = heights.raised(
                relief * (1 - occlusion.patch.drawn(hidden, view, proxy.camera))
            )
        heights, softness, gain = restore_detail(heights, canvas.inside)
    with progress.stage("albedo", 0.4, 0.6) as stage:
        lips = filled_outline(proxy, cells, topology.LIPS)
        tint = resample(local_tint(level, seen, shaded, lips), cells, view)
        inside, finer = canvas.inside, None
        if factor > 1 and not mm:
            inside = outline_mask(outline, camera)
            finer = Jacobians.empty(small.shape[:2], half_colour), dark_noise(image, inside)
        albedo, confidence = appearance(canvas, heights, lighting, tint, finer, stage)
        plain = smoothstep(0.02, 0.005, canvas.sigma) * smoothstep(0.15, 0.4, confidence)
        heights = deepened(heights, albedo, plain * canvas.inside, softness)
        heights = scale_detail(heights, detail) if detail != 1 else heights
        albedo *= rig.skin.astype("f4")
        colour_hair(albedo, view, proxy.camera, occlusion, rig.skin)
    skin = _Skin(heights, albedo, confidence, canvas.inside)
    if not finer:
        return skin
    with progress.stage("relief", 0.6, 0.9) as stage:
        upsample, spacing = Upsampler(factor, *inside.shape), heights.spacing / factor
        relief, shade = finest_relief(image, small, finer[0], upsample, spacing, stage)
        relief *= gain * detail
        return _upsampled(skin, upsample, Heights(camera, heights.distance, relief), shade, inside)


def _upsampled(
    skin: _Skin, upsample: Upsampler, relief: Heights, shade: Array, inside: Array
) -> _Skin:
    """At full size. The maps of the finest relief and of its shade are used up."""
    heights, albedo = upsample.softly(skin.heights.values), np.empty((*shade.shape, 3), "f4")
    colours = upsample.softly(extend(skin.albedo, skin.inside))
    confidence = upsample(extend(skin.confidence, skin.inside))

    def draw(rows: slice) -> None:
        relief.values[rows] += heights[rows]
        np.multiply(colours[rows], cv2.merge([shade[rows] * inside[rows]] * 3), out=albedo[rows])
        np.maximum(albedo[rows], 0, out=albedo[rows])
        np.multiply(confidence[rows], inside[rows], out=shade[rows])

    parallel_map(draw, upsample.bands)
    return _Skin(relief, albedo, shade, inside)
