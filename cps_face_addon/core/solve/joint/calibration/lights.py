"""From a photo to its `Calibration`."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....base.arrays import Array
from ....base.errors import InputError
from ....base.parallel import together
from ....base.progress import Progress
from ....face.matte import Matte
from ....face.parts.skin_tone import estimate_skin, with_hue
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
from .screens import WORST_ODDS, brought_near, screen_odds
from .search import Fit, Search
from .warnings import capture_warnings, mismatch_warnings, unexplained

# Cell sizes in mm, each with its number of Gauss-Newton steps.
LIGHT_STEPS: dict[str, Schedule] = {
    "full": ((5.5, 5), (4.0, 3), (2.5, 4)),
    "preview": ((4.0, 3), (3.0, 2)),
}
SHRINKS = (0.67, 1.5)  # of the model against a real head; wrong lamps would make it any size


def estimate_lights(
    capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
) -> Calibration:
    options = SolverOptions(focal=not focal_known(capture, settings), known_lamps=lamps)
    search = Search(capture, proxy, options)
    fit = search.best_start(progress.part(0, 0.33))
    lighting = fit.estimate.lighting
    odds = screen_odds(lighting, not options.focal)
    if odds > WORST_ODDS and lamps is None and not lighting.patch:
        near = brought_near(proxy) if options.focal else proxy
        with suppress(InputError):  # the lamps' fit stands
            screen = Search(capture, near, options, True, search.matte)
            other = screen.best_start(progress.part(0.33, 0.33))
            if other.summary.hypotheses[0].score - odds < fit.summary.hypotheses[0].score:
                search, fit = screen, other
    fit = search.finished(fit, LIGHT_STEPS[settings.quality], progress.part(0.33, 1))
    return calibration_of(fit, capture, lamps, settings, search.matte)


def reuse_lights(
    capture: Capture, proxy: Proxy, kept: Calibration, settings: Settings, progress: Progress
) -> Calibration | None:
    fit = kept_fit(capture, proxy, kept, focal_known(capture, settings), progress)
    return None if fit is None or unexplained(fit) else calibration_of(fit, capture, None, settings)


def focal_known(capture: Capture, settings: Settings) -> bool:
    return bool(settings.focal_mm or capture.focal_is_known or settings.orthographic)


def calibration_of(
    fit: Fit, capture: Capture, lamps: Array | None, settings: Settings, matte: Matte | None = None
) -> Calibration:
    estimate = fit.estimate
    proxy, rig = replace(estimate.proxy, fitter="joint"), estimate.lighting.rig()
    warnings = capture_warnings(fit, capture)
    if lamps is not None:  # they give the face its true size
        size = 1 / float(np.clip(np.vdot(lamps, rig.positions) / np.vdot(lamps, lamps), *SHRINKS))
        proxy = proxy.resized(size)
        rig = replace(rig, positions=lamps, gains=rig.gains * size**2)
        rough = fit.rough.positions - estimate.proxy.centre
        warnings = mismatch_warnings(lamps - proxy.centre, rough) or warnings
    encoding = encoding_of(fit, capture)
    capture = capture.judged(encoding)
    parts, measures = together(
        lambda: parts_in(capture, proxy, rig, matte) if settings.skin_tone is None else None,
        lambda: measures_of(fit, capture, proxy),
    )
    if parts:
        skin = estimate_skin(parts, rig.response.gloss)
        if capture.white is not None:
            skin = with_hue(skin, capture.white, parts.occlusion.cover, proxy.camera)
        rig = rig.for_skin(skin)
    shot = ShotReport(measures, advice_for(measures, capture.banded))
    return Calibration(proxy, rig, warnings, encoding, parts, fit.summary, shot, matte)


def encoding_of(fit: Fit, capture: Capture) -> str | None:
    """If the file left that to the face to tell."""
    return ("linear" if fit.hypothesis.linear else "srgb") if capture.as_linear else None
