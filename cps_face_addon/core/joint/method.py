"""`--method joint`."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, scatter
from ..camera import Camera
from ..capture import Capture
from ..method import Method
from ..parallel import together
from ..progress import Progress
from ..proxy.landmark_fit import fit_landmarks
from ..proxy.maps import face_window
from ..proxy.proxy import Proxy
from ..resampling import extend, resample, shrink
from ..result import Calibration
from ..rig import TYPICAL_ALBEDO
from ..settings import Settings
from ..surface import Surface, mesh_normals
from . import coarse
from .advice import capture_warnings
from .appearance import appearance, local_tint
from .detail import restore_detail, scale_detail
from .estimate import cell_camera, dark_noise
from .features import feature_spread
from .outline import calm_rim, find_outline, outline_mask
from .relief import Canvas, find_relief
from .rig_prior import Freedom
from .shading_term import fringe_doubt, observe

# Cell sizes in mm, each with its number of Gauss-Newton steps.
LIGHT_STEPS = {"full": ((4.0, 6), (2.0, 6)), "preview": ((4.0, 5), (3.0, 2))}
SHAPE_STEPS = {"full": ((4.0, 2), (2.0, 4), (1.2, 3)), "preview": ((4.0, 2), (2.0, 2))}
# Pixel sizes in mm (0 is the photo's own), each with the width in mm of the relief that it adds.
RELIEF_STEPS = {"full": ((0.5, 1.2), (0.0, 1.0)), "preview": ((0.7, 3.0),)}


def estimate_lights(
    capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
) -> Calibration:
    window = face_window(proxy)
    image, camera = capture.wanted(window), proxy.camera.cropped(window)
    focal_known = settings.focal_mm or capture.focal_mm or settings.orthographic
    freedom = Freedom(proxy=True, focal=not focal_known, rig=True, known_lamps=lamps)
    steps = LIGHT_STEPS[settings.quality]
    level, estimate = coarse.calibrate(image, camera, proxy, steps, freedom, progress)
    proxy, rig = replace(estimate.proxy, fitter="joint"), estimate.lighting.rig(TYPICAL_ALBEDO)
    if lamps is not None:  # they give the face its true size
        size = float(np.vdot(lamps, lamps) / np.vdot(lamps, rig.positions))
        proxy = replace(proxy, translation=proxy.translation * size, scale=proxy.scale * size)
        rig = replace(rig, positions=lamps, gains=rig.gains * size**2)
    return Calibration(proxy, rig, capture_warnings(estimate, observe(level, estimate)[0]))


def recover_surface(
    capture: Capture, calibration: Calibration, settings: Settings, progress: Progress
) -> Surface:
    proxy, window = calibration.proxy, face_window(calibration.proxy)
    image, camera = capture.wanted(window), proxy.camera.cropped(window)
    with progress.stage("shape", 0, 0.35) as stage:
        steps = SHAPE_STEPS[settings.quality]
        level, estimate = coarse.solve(
            image, camera, proxy, calibration.rig, steps, Freedom(), stage
        )
        seen, horizon = observe(level, estimate)
        outline = find_outline(level, estimate, seen)
        cells, mask = cell_camera(estimate.heights), level.grid.cells
        shadows = [
            extend(scatter(a.T, mask), mask) for a in (horizon.clearance, fringe_doubt(level, seen))
        ]

    def canvas_of(image: Array, camera: Camera) -> Canvas:
        inside = outline_mask(outline, camera)
        mm = 1000 * heights.distance / camera.focal_px
        clearance, spread, fringe, noise = together(
            lambda: resample(shadows[0], cells, camera),
            lambda: feature_spread(proxy, camera, mm, coarse=False),
            lambda: resample(shadows[1], cells, camera),
            lambda: dark_noise(image, inside),
        )
        return Canvas(image, inside, clearance, spread, fringe, noise)

    with progress.stage("relief", 0.35, 0.85) as stage:
        heights, passes = calm_rim(estimate.heights, outline), RELIEF_STEPS[settings.quality]
        own_mm = 1000 * heights.distance / camera.focal_px
        for index, (mm, band_mm) in enumerate(passes):
            small, view = shrink(image, camera, own_mm / mm) if mm > own_mm else (image, camera)
            canvas, heights = canvas_of(small, view), heights.smoothly_seen_by(view)
            part = stage.part((index / len(passes)) ** 2, ((index + 1) / len(passes)) ** 2)
            relief = find_relief(canvas, heights, estimate.lighting, band_mm, part)
            heights = replace(heights, values=heights.values + relief)
        heights = restore_detail(heights, canvas.inside)
    with progress.stage("albedo", 0.85, 1) as stage:
        tint = resample(local_tint(level, seen), cells, view)
        normal, albedo, confidence = appearance(canvas, heights, estimate.lighting, tint, stage)
        if settings.detail != 1:
            heights = scale_detail(heights, settings.detail)
            normal = mesh_normals(view.unproject(heights.depth), canvas.inside)
        position = view.unproject(heights.depth * canvas.inside)
        return Surface(window, view, canvas.inside, position, normal, albedo, confidence)


METHOD = Method(fit_landmarks, estimate_lights, recover_surface)
