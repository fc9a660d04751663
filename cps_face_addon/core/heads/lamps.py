"""The rig of anchored views: once for those that share it, and else for each."""

from dataclasses import replace

import numpy as np

from ..base.parallel import parallel_map
from ..base.progress import Progress
from ..methods.joint.calibration.search import Fit
from ..methods.joint.image_model.lighting import GAINS, Lighting
from ..methods.joint.solver.gauss_newton import improve_together
from ..methods.joint.solver.schedule import Schedule, solve
from ..methods.joint.terms.rig_prior import SolverOptions
from .view import View

OWN_STEPS: Schedule = ((4.0, 5),)
TRIAL, SHARED = (4.0, 5), (2.5, 4)  # cell sizes in mm, and steps
# A view's own lamps always explain it a little better. If by more than this, the rig has moved.
OWN_GAIN = 0.8


def refit(view: View, proxy: bool, progress: Progress) -> None:
    """The view's own lamps under its anchors, and perhaps its proxy."""
    free = replace(view.fit.options, proxy=proxy, focal=False, control_points=view.control_points)
    view.fit = _solved(view, view.fit.estimate.lighting, free, OWN_STEPS, progress, proxy)


def rig_groups(views: list[View], progress: Progress) -> list[list[View]]:
    """Views whose camera and lamps did not move. Each group gets its rig.

    All are taken to share one, and the view that this suits worst leaves, until it suits the rest.
    """
    groups: list[list[View]] = []
    while views:
        group = [view for view in views if view.capture.same_camera(views[0].capture)]
        while len(group) > 1:
            fits = _together(group, TRIAL, progress)
            gains = [v.fit.score.colour / f.score.colour for v, f in zip(group, fits, strict=True)]
            if min(gains) > OWN_GAIN:
                for view, fit in zip(group, fits, strict=True):
                    view.fit = fit
                break
            del group[1 + int(np.argmin(gains[1:]))]
        groups.append(group)
        views = [view for view in views if view not in group]
    return groups


def share_rig(views: list[View], progress: Progress) -> None:
    for view, fit in zip(views, _together(views, SHARED, progress), strict=True):
        view.fit = fit


def _together(views: list[View], steps: tuple[float, int], progress: Progress) -> list[Fit]:
    """Starting from the first one's rig."""
    hypothesis, (mm, count) = views[0].fit.hypothesis, steps

    def started(view: View) -> Fit:
        held = replace(
            view.fit.options, proxy=False, rig=hypothesis, control_points=view.control_points
        )
        lighting = _lent(views[0], view)
        fit = _solved(view, lighting, held, ((mm, 0),), progress, True)
        return replace(
            fit, estimate=replace(fit.estimate, lighting=lighting), hypothesis=hypothesis
        )

    fits = parallel_map(started, views)
    for step in range(count):
        progress.report(step / count)
        found = improve_together([(fit.level, fit.estimate, fit.options) for fit in fits])
        fits = [replace(fit, estimate=one) for fit, one in zip(fits, found, strict=True)]
    return fits


def _lent(lead: View, view: View) -> Lighting:
    """The lead's rig with the view's exposure, because a camera may expose each photo anew."""
    shared = lead.fit.estimate.lighting
    values, own = shared.values.copy(), view.fit.estimate.lighting.values
    values[GAINS] += np.mean(own[GAINS] - values[GAINS])
    return replace(shared, values=values)


def _solved(
    view: View,
    lighting: Lighting,
    free: SolverOptions,
    steps: Schedule,
    progress: Progress,
    warm: bool,
) -> Fit:
    """From the view's heights if it is `warm`, and else from its proxy."""
    start = view.fit.estimate.heights if warm else None
    found = solve(
        *view.crop(), view.proxy, lighting.rig(), steps, free, progress, start, view.parts
    )
    return replace(view.fit, level=found[0], estimate=found[1], options=free)
