"""Taking over the rig of an earlier photo, which spares most of the calibration."""

import numpy as np

from ....base.arrays import Array, degrees_between
from ....base.progress import Progress
from ....face.proxy.landmark_fit import fit_landmarks
from ....face.proxy.proxy import Proxy
from ....photo.capture import Capture
from ...result import Calibration
from ...summary import Summary
from ..image_model.lighting import Lighting
from ..image_model.radiance import face_channels
from ..problem.hypotheses import held_at
from ..problem.options import SolverOptions
from ..solver.gauss_newton import minimise
from ..solver.schedule import Schedule, solve
from .search import ROUGH_MM, Fit

POSE_STEPS: Schedule = ((4.0, 2),)
TRIAL_STEPS = 2
# In those steps another face turns, widens or narrows the whole rig by some degrees, but it changes
# the three angles between the lamps alike, to within 1. A lamp that was moved by 6 degrees changes
# them unevenly, by 4 to 6.
MOST_STRAY, MOST_UNEVEN = 4.0, 2.0


def kept_fit(
    capture: Capture, proxy: Proxy, kept: Calibration, focal_known: bool, progress: Progress
) -> Fit | None:
    """The proxy fitted under the kept rig, unless the camera is another or a lamp has moved."""
    camera, before, rig = proxy.camera, kept.proxy.camera, kept.rig
    same_size = (camera.width, camera.height) == (before.width, before.height)
    zoomed = focal_known and not np.isclose(camera.focal_px, before.focal_px, rtol=0.02)
    if zoomed or rig.response.in_turn != capture.origin.in_turn:
        return None
    if not (same_size and rig.response.stored_channels):
        return None
    if not focal_known:
        proxy = fit_landmarks(proxy.model, before, proxy.landmarks)
    proxy = proxy.resized(kept.proxy.scale)
    small = face_channels(capture.judged(kept.encoding), proxy, rig, ROUGH_MM)
    posed = solve(*small, proxy, rig, POSE_STEPS, SolverOptions(proxy=True), progress)

    hypothesis = held_at(Lighting.of(rig, proxy.centre), kept.encoding == "linear")
    level, estimate = posed.level, posed.estimate
    free = SolverOptions(proxy=True, identity=False, rig=hypothesis)
    (trial,), steps = minimise(
        [(level, estimate, free)], TRIAL_STEPS, "kept rig", progress.part(1, 1)
    )
    if _has_moved(estimate.lighting.lamps, trial.lighting.lamps):
        return None
    summary = posed.summary + Summary(levels=(steps,))
    return Fit(level, estimate, SolverOptions(), hypothesis, rig, summary)


def _has_moved(before: Array, after: Array) -> bool:
    sides = [degrees_between(lamps, np.roll(lamps, 1, 0)) for lamps in (before, after)]
    uneven = np.ptp(sides[1] - sides[0])
    return bool(uneven > MOST_UNEVEN or degrees_between(before, after).max() > MOST_STRAY)
