"""`--method joint`."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..capture import Capture
from ..method import Method
from ..progress import Progress
from ..proxy.landmark_fit import fit_landmarks
from ..proxy.maps import face_window
from ..proxy.proxy import Proxy
from ..result import Calibration
from ..rig import TYPICAL_ALBEDO
from ..settings import Settings
from ..surface import Surface
from . import coarse
from .advice import capture_warnings, mismatch_warnings
from .finishing import finish_surface
from .rig_prior import Freedom
from .shading_term import observe

# Cell sizes in mm, each with its number of Gauss-Newton steps.
LIGHT_STEPS = {"full": ((4.0, 6), (2.0, 6)), "preview": ((4.0, 5), (3.0, 2))}
SHAPE_STEPS = {"full": ((4.0, 2), (2.0, 4), (1.2, 3)), "preview": ((4.0, 2), (2.0, 2))}


def estimate_lights(
    capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
) -> Calibration:
    window = face_window(proxy)
    image, camera = capture.wanted(window), proxy.camera.cropped(window)
    focal_known = settings.focal_mm or capture.focal_mm or settings.orthographic
    freedom = Freedom(proxy=True, focal=not focal_known, rig=True, known_lamps=lamps)
    steps = LIGHT_STEPS[settings.quality]
    rough = None if lamps is None else coarse.first_rig(image, camera, proxy, None, 1.0)
    level, estimate = coarse.calibrate(image, camera, proxy, steps, freedom, progress)
    proxy, rig = replace(estimate.proxy, fitter="joint"), estimate.lighting.rig(TYPICAL_ALBEDO)
    warnings = capture_warnings(estimate, observe(level, estimate)[0])
    if lamps is not None and rough:  # they give the face its true size
        warnings += mismatch_warnings(rig, rough, proxy.centre)
        size = float(np.vdot(lamps, lamps) / np.vdot(lamps, rig.positions))
        proxy = replace(proxy, translation=proxy.translation * size, scale=proxy.scale * size)
        rig = replace(rig, positions=lamps, gains=rig.gains * size**2)
    return Calibration(proxy, rig, warnings)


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
    return finish_surface(capture, window, level, estimate, settings, progress.part(0.35, 1))


METHOD = Method(fit_landmarks, estimate_lights, recover_surface)
