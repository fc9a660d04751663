"""The rig of anchored views: once for those that share it, and else for each."""

from dataclasses import replace

from ..base.parallel import parallel_map
from ..base.progress import Progress
from ..methods.joint.calibrating import Fit
from ..methods.joint.coarse import Schedule, solve
from ..methods.joint.lighting import GAINS, Lighting
from ..methods.joint.rig_prior import Freedom
from ..methods.joint.step import improve_together
from .view import View

OWN_STEPS: Schedule = ((4.0, 5),)
TRIAL_STEPS: Schedule = ((4.0, 2),)
SHARED_MM, SHARED_STEPS = 2.5, 3
# A view's own lamps always explain it a little better. If by more than this, the rig has moved.
OWN_GAIN = 0.85


def refit(view: View, proxy: bool, progress: Progress) -> None:
    """The view's own lamps under its anchors, and perhaps its proxy."""
    free = replace(view.fit.freedom, proxy=proxy, focal=False, anchors=view.anchors)
    view.fit = _solved(view, view.fit.estimate.lighting, free, OWN_STEPS, progress, proxy)


def rig_groups(views: list[View], progress: Progress) -> list[list[View]]:
    """Views whose camera and lamps did not move. Each has the rig of its group's first."""
    groups: list[list[View]] = []
    while views:
        lead, *others = views
        joined = parallel_map(lambda view, lead=lead: _joins(view, lead, progress), others)  # type: ignore[misc]
        groups.append([lead, *(view for view, yes in zip(others, joined, strict=True) if yes)])
        views = [view for view, yes in zip(others, joined, strict=True) if not yes]
    return groups


def share_rig(views: list[View], progress: Progress) -> None:
    guess, fits = views[0].fit.guess, []
    for view in views:
        held = replace(view.fit.freedom, proxy=False, rig=guess, anchors=view.anchors)
        lighting = _lent(views[0], view)
        fit = _solved(view, lighting, held, ((SHARED_MM, 0),), progress, True)
        fits.append(replace(fit, estimate=replace(fit.estimate, lighting=lighting), guess=guess))
    for step in range(SHARED_STEPS):
        progress.report(step / SHARED_STEPS)
        found = improve_together([(fit.level, fit.estimate, fit.freedom) for fit in fits])
        fits = [replace(fit, estimate=one) for fit, one in zip(fits, found, strict=True)]
    for view, fit in zip(views, fits, strict=True):
        view.fit = fit


def same_camera(one: View, other: View) -> bool:
    a, b = one.capture, other.capture
    return (a.image.shape, a.reading, a.focal_mm) == (b.image.shape, b.reading, b.focal_mm)


def _joins(view: View, lead: View, progress: Progress) -> bool:
    if not same_camera(view, lead):
        return False
    held = Freedom(anchors=view.anchors)
    trial = _solved(view, _lent(lead, view), held, TRIAL_STEPS, progress, False)
    print("joins", view.fit.misfit.colour, trial.misfit.colour)
    return view.fit.misfit.colour > OWN_GAIN * trial.misfit.colour


def _lent(lead: View, view: View) -> Lighting:
    """The lead's rig with the view's gains, because a camera may expose each photo anew."""
    shared = lead.fit.estimate.lighting
    own = replace(view.fit.estimate.lighting.rig(), positions=shared.centre + shared.lamps)
    values = shared.values.copy()
    values[GAINS] = Lighting.of(own, shared.centre).values[GAINS]
    return replace(shared, values=values)


def _solved(
    view: View, lighting: Lighting, free: Freedom, steps: Schedule, progress: Progress, warm: bool
) -> Fit:
    """From the view's heights if it is `warm`, and else from its proxy."""
    start = view.fit.estimate.heights if warm else None
    found = solve(
        *view.crop(), view.proxy, lighting.rig(), steps, free, progress, start, view.parts
    )
    return replace(view.fit, level=found[0], estimate=found[1], freedom=free)
