"""From the coarse shape to the finished surface: features, outline, relief, parts and albedo."""

from dataclasses import dataclass

import cv2
import numpy as np

from ....base.arrays import Array, blur, scatter, smoothstep
from ....base.colour import LUMA
from ....base.parallel import bands, parallel_map, together
from ....base.progress import Progress
from ....face.parts.anatomy import Anatomy
from ....face.parts.colouring import colour_hair
from ....face.parts.gaze import place_eyeballs
from ....face.parts.parsing import Parts
from ....face.proxy.maps import face_window
from ....geometry.camera import Camera
from ....geometry.resampling import extend, fill_gaps, resample, shrink
from ....photo.capture import Capture
from ....photo.rig import Rig
from ....settings import Settings
from ...surface import Surface
from ..image_model.radiance import face_channels
from ..numerics.grid import Heights
from ..problem.catchlight_detection import cornea_centres
from ..problem.evaluation import Evaluation
from ..problem.level import cell_camera, dark_noise
from ..problem.uncertainty import relief_sigma
from ..solver.schedule import Shape
from . import upsampling
from .appearance import appearance
from .canvas import Box, Canvas, linearised
from .detail import restore_detail, scale_detail
from .furrows import deepened
from .hue import measured_hue
from .inpainting import paint_over
from .outline import find_outline, outline_mask, with_smooth_rim
from .prediction import Prediction, predict
from .reliability import shape_warnings
from .relief import find_relief
from .scars import heal_scars
from .upsampling import Jacobians, Upsampler, finest_relief

PREVIEW_MM = 0.7  # its pixels
BAND_MM = 1.5  # the width of the relief; anything wider is the network's


@dataclass(frozen=True)
class _Crop:
    """The face in the photo, and with `factor` of its pixels averaged along each side."""

    image: Array
    camera: Camera
    small: Array
    view: Camera
    factor: int
    half_colour: bool


@dataclass(frozen=True)
class _Features:
    """All that is known before the relief."""

    at: Evaluation
    prediction: Prediction
    outline: Array
    parts: Parts
    skin: Array  # its usual albedo
    white: Array | None  # see `Capture`


@dataclass(frozen=True)
class _Skin:
    """Maps that take everything for skin."""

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
    pixel_mm: float | None = None,
    finest_mm: float = 0,
) -> Surface:
    """With the photo's own pixels, unless it is a preview or has a `pixel_mm`, or those are
    finer than `finest_mm`.
    """
    proxy = shape.estimate.proxy
    twice = settings.quality == "full" and not (pixel_mm or finest_mm)
    mm = pixel_mm or PREVIEW_MM * (settings.quality == "preview")
    if finest_mm > 1000 * proxy.metres_per_pixel:
        mm = max(mm, finest_mm)
    with progress.stage("shape", 0, 0.25) as stage:
        image, camera = face_channels(capture, proxy, rig)
        factor = max(1, int(upsampling.WORKING_MM / (1000 * proxy.metres_per_pixel)))
        working = shrink(image, camera, 1 / factor) if factor > 1 else (image, camera)
        at = Evaluation(shape.level, shape.estimate)
        cover = shape.parts.occlusion.cover
        prediction, corneas = together(
            lambda: predict(*working, at, cover, twice, stage),
            lambda: cornea_centres(image, camera, proxy, rig.positions) if shape.parts.eyes else {},
        )
        parts = shape.parts.revised(prediction.labels_on(proxy.camera), proxy)
        outline = find_outline(at, prediction, cover)
        features = _Features(at, prediction, outline, parts, rig.skin, capture.white)
    crop = _Crop(image, camera, *working, factor, capture.origin.half_colour)
    skin = _skin(crop, features, mm, settings.detail, progress.part(0.25, 0.9))
    with progress.stage("albedo", 0.9, 1):
        view, albedo, inside = skin.heights.camera, skin.albedo, skin.inside
        depth = skin.heights.depth
        balls = place_eyeballs(parts.eyes, proxy, corneas)
        kinds, anatomy = Anatomy.sculpted(depth, view, proxy, parts, balls, rig.skin)
        if capture.white is not None:
            anatomy = anatomy.measured(albedo, view, proxy.camera)
        anatomy.colour(albedo, view, proxy.camera)
        maps = np.multiply(depth, inside, out=depth), np.minimum(albedo, 1, out=albedo)
        kinds *= inside
        extras = {"confidence": skin.confidence, "parts": kinds}
        warnings = shape_warnings(prediction, features.outline, at, cover)
        window = face_window(proxy)
        return Surface(window, view, inside, *maps, extras, anatomy, shape.summary, warnings)


def _canvas(crop: _Crop, features: _Features, mm: float) -> tuple[Canvas, Heights]:
    """On pixels of `mm`, or on the working ones if those are larger."""
    at = features.at
    proxy, cells, mask = at.proxy, cell_camera(at.heights), at.grid.cells
    per_cell = at.horizon.clearance, at.penumbra_sigma(), at.level.surround, at.seen.fill
    maps = [extend(scatter(values.T, mask), mask) for values in per_cell]
    heights = with_smooth_rim(features.prediction.heights, features.outline)
    own_mm = 1000 * heights.distance / crop.view.focal_px
    working = crop.small, crop.view
    image, view = shrink(*working, own_mm / mm) if mm > own_mm else working
    inside = outline_mask(features.outline, view)
    clearance, penumbra, surround, fill = (resample(values, cells, view) for values in maps)
    sigma = relief_sigma(features.parts, proxy, view, max(mm, own_mm))
    cover = features.parts.occlusion.cover
    shade = cover.patch.drawn(cover.shade, view, proxy.camera)
    noise, half = dark_noise(image, inside), crop.half_colour and not mm and crop.factor == 1
    canvas = Canvas(image, inside, clearance, shade, sigma, penumbra, surround, fill, noise, half)
    return canvas, heights.smoothly_seen_by(view)


def _skin(crop: _Crop, features: _Features, mm: float, detail: float, progress: Progress) -> _Skin:
    at, occlusion, finer = features.at, features.parts.occlusion, None
    with progress.stage("relief", 0, 0.5) as stage:
        canvas, smooth = _canvas(crop, features, mm)
        if crop.factor > 1 and not mm:
            inside = outline_mask(features.outline, crop.camera)
            noise = dark_noise(crop.image, inside)
            finer = Jacobians.empty(canvas.inside.shape, crop.half_colour, noise)
        also = finer.fill if finer else None
        seen = linearised(canvas, smooth, at.lighting, also, stage.part(0, 0.6))
        relief = find_relief(
            canvas, seen, at.lighting.palette, smooth.spacing, BAND_MM, stage.part(0.6, 1)
        )
        hidden = blur(occlusion.cover.opaque, 1.5 / occlusion.patch.step)
        shown = 1 - occlusion.patch.drawn(hidden, smooth.camera, at.proxy.camera)
        measured = canvas.inside & (shown > 0.9)
        heights, softness, gain = restore_detail(smooth.raised(relief * shown), measured)
    with progress.stage("albedo", 0.5, 0.6) as stage:
        added = heights.raised(-smooth.values)
        albedo, confidence = appearance(
            canvas, seen, added, features.prediction, at.lighting.in_turn, stage
        )
        del seen
        plain = smoothstep(0.02, 0.005, canvas.sigma) * smoothstep(0.15, 0.4, confidence)
        heights = deepened(heights, albedo, plain * canvas.inside, softness)
        heights = scale_detail(heights, detail) if detail != 1 else heights
        if features.white is not None:
            albedo = (albedo @ LUMA)[..., None] * measured_hue(
                features.white, at, heights.camera, canvas.inside
            )
        heal_scars(albedo, canvas.image, canvas.inside, at.proxy, heights.camera)
        paint_over(albedo, occlusion.cover, canvas.inside, at.proxy, heights.camera)
        albedo *= features.skin.astype("f4")
        confidence *= 1 - occlusion.patch.drawn(
            occlusion.cover.opaque, heights.camera, at.proxy.camera
        )
        if features.white is None:
            colour_hair(albedo, heights.camera, at.proxy.camera, occlusion, features.skin)
    skin = _Skin(heights, albedo, confidence, canvas.inside)
    if not finer:
        return skin
    with progress.stage("relief", 0.6, 1) as stage:
        upsample, spacing = Upsampler(crop.factor, inside), heights.spacing / crop.factor
        relief, shade = finest_relief(crop.image, crop.small, finer, upsample, spacing, stage)
        relief *= gain * detail
        finest = Heights(crop.camera, heights.distance, relief)
        return _upsampled(skin, upsample, finest, shade)


def _upsampled(skin: _Skin, upsample: Upsampler, relief: Heights, shade: Array) -> _Skin:
    """At full size. The maps of the finest relief and of its shade are used up."""
    heights, albedo = upsample.softly(skin.heights.values), np.empty((*shade.shape, 3), "f4")
    fill_gaps([skin.albedo, skin.confidence], skin.inside)
    colours, confidence = upsample.softly(skin.albedo), upsample(skin.confidence)

    def draw(box: Box) -> None:
        inside = upsample.inside[box].astype("f4")
        albedo[box] = np.maximum(colours[box] * cv2.merge([shade[box] * inside] * 3), 0)
        np.multiply(confidence[box], inside, out=shade[box])

    def begin(rows: slice) -> None:
        """The heights go on beside the face, where the mouth's patch may reach."""
        relief.values[rows] += heights[rows, slice(0, shade.shape[1])]
        albedo[rows] = 0

    parallel_map(begin, bands(shade, upsampling.BAND))
    parallel_map(draw, upsample.boxes)
    return _Skin(relief, albedo, shade, upsample.inside)
