"""From the coarse shape to the finished surface: outline, relief, albedo and confidence."""

from dataclasses import replace

from ..arrays import Array, scatter
from ..camera import Camera
from ..capture import Capture
from ..parallel import together
from ..progress import Progress
from ..proxy.features import feature_spread
from ..proxy.maps import face_window
from ..resampling import extend, resample, shrink
from ..rig import Rig
from ..settings import Settings
from ..surface import Surface, mesh_normals
from .appearance import appearance, local_tint
from .detail import restore_detail, scale_detail
from .estimate import Estimate, Level, cell_camera, dark_noise
from .exposure import channels_for
from .outline import calm_rim, find_outline, outline_mask
from .relief import Canvas, find_relief
from .shading_term import fringe_doubt, observe

# Pixel sizes in mm (0 is the photo's own), each with the width in mm of the relief that it adds.
RELIEF_STEPS = {"full": ((0.5, 1.2), (0.0, 1.0)), "preview": ((0.7, 3.0),)}


def finish_surface(
    capture: Capture,
    rig: Rig,
    level: Level,
    estimate: Estimate,
    settings: Settings,
    progress: Progress,
) -> Surface:
    proxy, window = estimate.proxy, face_window(estimate.proxy)
    image, camera = channels_for(rig, capture, window), proxy.camera.cropped(window)
    with progress.stage("shape", 0, 0.02):
        seen, horizon, _ = observe(level, estimate)
        outline = find_outline(level, estimate, seen)
        cells, mask = cell_camera(estimate.heights), level.grid.cells
        per_cell = horizon.clearance, fringe_doubt(level, seen), level.surround, seen.fill
        maps = [extend(scatter(values.T, mask), mask) for values in per_cell]

    def canvas_of(image: Array, camera: Camera, half_colour: bool) -> Canvas:
        inside = outline_mask(outline, camera)
        mm = 1000 * heights.distance / camera.focal_px
        clearance, spread, fringe, surround, fill, noise = together(
            lambda: resample(maps[0], cells, camera),
            lambda: feature_spread(proxy, camera, mm, coarse=False),
            lambda: resample(maps[1], cells, camera),
            lambda: resample(maps[2], cells, camera),
            lambda: resample(maps[3], cells, camera),
            lambda: dark_noise(image, inside),
        )
        return Canvas(image, inside, clearance, spread, fringe, surround, fill, noise, half_colour)

    with progress.stage("relief", 0.02, 0.75) as stage:
        heights, passes = calm_rim(estimate.heights, outline), RELIEF_STEPS[settings.quality]
        own_mm = 1000 * heights.distance / camera.focal_px
        for index, (mm, band_mm) in enumerate(passes):
            small, view = shrink(image, camera, own_mm / mm) if mm > own_mm else (image, camera)
            canvas = canvas_of(small, view, capture.origin.half_colour and not mm)
            heights = heights.smoothly_seen_by(view)
            part = stage.part((index / len(passes)) ** 2, ((index + 1) / len(passes)) ** 2)
            relief = find_relief(canvas, heights, estimate.lighting, band_mm, part)
            heights = replace(heights, values=heights.values + relief)
        heights = restore_detail(heights, canvas.inside)
    with progress.stage("albedo", 0.75, 1) as stage:
        tint = resample(local_tint(level, seen), cells, view)
        normal, albedo, confidence = appearance(canvas, heights, estimate.lighting, tint, stage)
        if settings.detail != 1:
            heights = scale_detail(heights, settings.detail)
            normal = mesh_normals(view.unproject(heights.depth), canvas.inside)
        position = view.unproject(heights.depth * canvas.inside)
        return Surface(window, view, canvas.inside, position, normal, albedo, confidence)
