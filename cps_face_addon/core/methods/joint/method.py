"""`--method joint`."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.progress import Progress
from ...face.parts.skin_tone import estimate_skin
from ...face.proxy.landmark_fit import fit_landmarks
from ...face.proxy.proxy import Proxy
from ...photo.capture import Capture
from ...result import Calibration
from ...settings import Settings
from ...surface import Surface
from ..method import Method
from .calibration.reuse import kept_fit
from .calibration.search import Fit, Search
from .calibration.warnings import capture_warnings, mismatch_warnings, unexplained
from .problem.delighting import parts_in
from .refinement.surface import finish_surface
from .solver.schedule import Schedule, find_shape
from .terms.rig_prior import SolverOptions

# Cell sizes in mm, each with its number of Gauss-Newton steps.
LIGHT_STEPS: dict[str, Schedule] = {
    "full": ((4.0, 4), (2.0, 6)),
    "preview": ((4.0, 3), (3.0, 2)),
}
SHAPE_STEPS = {"full": ((4.0, 2), (2.0, 4), (1.2, 2)), "preview": ((4.0, 2), (2.0, 2))}
EAGER = SolverOptions(stride=1.2)  # which saves a step on the finest cells
SHRINKS = (0.67, 1.5)  # of the model against a real head; wrong lamps would make it any size


def estimate_lights(
    capture: Capture,
    proxy: Proxy,
    lamps: Array | None,
    settings: Settings,
    progress: Progress,
    kept: Calibration | None = None,
) -> Calibration:
    focal_known = bool(settings.focal_mm or capture.focal_mm or settings.orthographic)
    fit = None
    if kept and lamps is None:
        fit = kept_fit(capture, proxy, kept, focal_known, progress.part(0, 0.1))
    if fit is None or unexplained(fit):
        search = Search(capture, proxy, SolverOptions(focal=not focal_known, known_lamps=lamps))
        fit = search.starts(progress.part(0.1, 0.4))[0]
        fit = search.finished(fit, LIGHT_STEPS[settings.quality], progress.part(0.4, 1))
    return calibration_of(fit, capture, lamps, settings)


def calibration_of(
    fit: Fit, capture: Capture, lamps: Array | None, settings: Settings
) -> Calibration:
    estimate = fit.estimate
    proxy, rig = replace(estimate.proxy, fitter="joint"), estimate.lighting.rig()
    warnings = capture_warnings(fit)
    if lamps is not None:  # they give the face its true size
        warnings = mismatch_warnings(rig, fit.rough, proxy.centre) or warnings
        size = 1 / float(np.clip(np.vdot(lamps, rig.positions) / np.vdot(lamps, lamps), *SHRINKS))
        proxy = proxy.resized(size)
        rig = replace(rig, positions=lamps, gains=rig.gains * size**2)
    encoding = encoding_of(fit) if capture.as_linear else None
    parts = None
    if settings.skin_tone is None:
        parts = parts_in(capture.judged(encoding), proxy, rig)
        rig = rig.for_skin(estimate_skin(parts, rig.response.gloss))
    return Calibration(proxy, rig, warnings, encoding, parts)


def judge_encoding(capture: Capture, proxy: Proxy, progress: Progress) -> str:
    """For the other methods: the encoding of the best start."""
    return encoding_of(Search(capture, proxy, SolverOptions()).starts(progress)[0])


def encoding_of(fit: Fit) -> str:
    return "linear" if fit.hypothesis.linear else "srgb"


def recover_surface(
    capture: Capture, calibration: Calibration, settings: Settings, progress: Progress
) -> Surface:
    proxy, rig = calibration.proxy, calibration.rig
    with progress.stage("shape", 0, 0.35) as stage:
        schedule, parts = SHAPE_STEPS[settings.quality], calibration.parts
        shape = find_shape(capture, proxy, rig, schedule, stage, None, parts, EAGER)
    return finish_surface(capture, rig, shape, settings, progress.part(0.35, 1))


METHOD = Method(fit_landmarks, estimate_lights, recover_surface)
