"""The rig of anchored views: once for those that share it, and else for each."""

from dataclasses import replace

import numpy as np

from ..base.arrays import degrees_between
from ..base.progress import Progress
from ..methods.joint.calibrating import Fit
from ..methods.joint.coarse import Schedule, solve
from ..methods.joint.estimate import Estimate
from ..methods.joint.lighting import GAINS, Lighting
from ..methods.joint.step import improve_together
from .view import View

OWN_STEPS: Schedule = ((4.0, 4),)
SHARED_MM, SHARED_STEPS = 2.5, 3
SAME_RIG = 7.0  # degrees within which each lamp of two views must agree


def refit(view: View, progress: Progress) -> None:
    """The view's own proxy and lamps, under its anchors."""
    fit, start = view.fit, view.fit.estimate
    free = replace(fit.freedom, proxy=True, focal=False, anchors=view.anchors)
    steps = start.lighting.rig(), OWN_STEPS, free, progress, start.heights, view.parts
    level, estimate = solve(*view.crop(), start.proxy, *steps)
    view.fit = replace(fit, level=level, estimate=estimate, freedom=free)


def rig_groups(views: list[View]) -> list[list[View]]:
    """Views whose camera and lamps did not move. The first of each has set its group's."""
    groups: list[list[View]] = []
    for view in views:
        group = next((group for group in groups if _same_rig(group[0], view)), None)
        if group is None:
            groups.append([view])
        else:
            group.append(view)
    return groups


def share_rig(views: list[View], progress: Progress) -> None:
    lead, fits = views[0].fit, []
    shared = lead.estimate.lighting
    for view in views:
        start, values = view.fit.estimate, shared.values.copy()
        own = replace(start.lighting.rig(), positions=shared.centre + shared.lamps)
        values[GAINS] = Lighting.of(own, shared.centre).values[GAINS]
        lighting = replace(shared, values=values)
        held = replace(view.fit.freedom, proxy=False, rig=lead.guess, anchors=view.anchors)
        steps = lighting.rig(), ((SHARED_MM, 0),), held, progress, start.heights, view.parts
        level, estimate = solve(*view.crop(), start.proxy, *steps)
        estimate = replace(estimate, lighting=lighting)
        fits.append(Fit(level, estimate, held, lead.guess, view.fit.rough))
    estimates: list[Estimate] = [fit.estimate for fit in fits]
    for step in range(SHARED_STEPS):
        progress.report(step / SHARED_STEPS)
        pairs = zip(fits, estimates, strict=True)
        estimates = improve_together([(fit.level, one, fit.freedom) for fit, one in pairs])
    for view, fit, estimate in zip(views, fits, estimates, strict=True):
        view.fit = replace(fit, estimate=estimate)


def same_camera(one: View, other: View) -> bool:
    a, b = one.capture, other.capture
    return (a.image.shape, a.reading, a.focal_mm) == (b.image.shape, b.reading, b.focal_mm)


def _same_rig(one: View, other: View) -> bool:
    lamps = (view.fit.estimate.lighting.rig().positions - one.proxy.centre for view in (one, other))
    return same_camera(one, other) and bool(np.max(degrees_between(*lamps)) < SAME_RIG)
