"""From a photo to its `Calibration`."""

from dataclasses import replace

import numpy as np

from ....base.arrays import Array
from ....base.parallel import together
from ....base.progress import Progress
from ....face.parts.skin_tone import estimate_skin
from ....face.proxy.proxy import Proxy
from ....photo.capture import Capture
from ....settings import Settings
from ...result import Calibration
from ...shot_report import ShotReport
from ..problem.delighting import parts_in
from ..problem.options import SolverOptions
from ..solver.schedule import Schedule
from .advice import advice_for
from .measures import measures_of
from .reuse import kept_fit
from .screens import brought_near, is_from_below
from .search import Fit, Search
from .warnings import capture_warnings, mismatch_warnings, unexplained

# Cell sizes in mm, each with its number of Gauss-Newton steps.
LIGHT_STEPS: dict[str, Schedule] = {
    "full": ((5.5, 5), (4.0, 3), (2.5, 4)),
    "preview": ((4.0, 3), (3.0, 2)),
}
BELOW_ODDS = 3.5  # their log, that light from below is a laptop's
SHRINKS = (0.67, 1.5)  # of the model against a real head; wrong lamps would make it any size


def estimate_lights(
    capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
) -> Calibration:
    options = SolverOptions(focal=not focal_known(capture, settings), known_lamps=lamps)
    search = Search(capture, proxy, options)
    fit = search.best_start(progress.part(0, 0.33))
    lighting = fit.estimate.lighting
    if options.focal and lamps is None and not lighting.patch and is_from_below(lighting):
        near = Search(capture, brought_near(proxy), options, screen=True)
        other = near.best_start(progress.part(0.33, 0.33))
        if other.score.total < fit.score.total + BELOW_ODDS:  # lamps can stand low too
            search, fit = near, other
    fit = search.finished(fit, LIGHT_STEPS[settings.quality], progress.part(0.33, 1))
    return calibration_of(fit, capture, lamps, settings)


def reuse_lights(
    capture: Capture, proxy: Proxy, kept: Calibration, settings: Settings, progress: Progress
) -> Calibration | None:
    fit = kept_fit(capture, proxy, kept, focal_known(capture, settings), progress)
    return None if fit is None or unexplained(fit) else calibration_of(fit, capture, None, settings)


def focal_known(capture: Capture, settings: Settings) -> bool:
    return bool(settings.focal_mm or capture.focal_is_known or settings.orthographic)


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
    encoding = encoding_of(fit, capture)
    capture = capture.judged(encoding)
    parts, measures = together(
        lambda: parts_in(capture, proxy, rig) if settings.skin_tone is None else None,
        lambda: measures_of(fit, capture, proxy),
    )
    if parts:
        rig = rig.for_skin(estimate_skin(parts, rig.response.gloss))
    shot = ShotReport(measures, advice_for(measures, capture.banded))
    return Calibration(proxy, rig, warnings, encoding, parts, fit.summary, shot)


def encoding_of(fit: Fit, capture: Capture) -> str | None:
    """If the file left that to the face to tell."""
    return ("linear" if fit.hypothesis.linear else "srgb") if capture.as_linear else None
