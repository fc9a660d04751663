"""Taking over the rig of an earlier photo, which spares most of the calibration."""

import numpy as np

from ....base.arrays import degrees_between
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
# Degrees by which a lamp may stray in those steps. One that stands still strays by up to 3, and
# one that was moved by 12 degrees, by 4 to 8.
MOST_STRAY = 4.0


def kept_fit(
    capture: Capture, proxy: Proxy, kept: Calibration, focal_known: bool, progress: Progress
) -> Fit | None:
    """The proxy fitted under the kept rig, unless the camera is another or a lamp has moved."""
    camera, before, rig = proxy.camera, kept.proxy.camera, kept.rig
    same_size = (camera.width, camera.height) == (before.width, before.height)
    zoomed = focal_known and not np.isclose(camera.focal_px, before.focal_px, rtol=0.02)
    if zoomed or not (same_size and rig.response.stored_channels):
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
    if degrees_between(trial.lighting.lamps, estimate.lighting.lamps).max() > MOST_STRAY:
        return None
    summary = posed.summary + Summary(levels=(steps,))
    return Fit(level, estimate, SolverOptions(), hypothesis, rig, summary)
