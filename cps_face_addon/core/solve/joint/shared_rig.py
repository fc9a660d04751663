"""One rig for the views that share it: see `MultiView`."""

from dataclasses import replace

import numpy as np

from ...base.parallel import parallel_map
from ...base.progress import Progress
from ..summary import Summary
from .calibration.search import Fit
from .image_model.lighting import GAINS, Lighting
from .solver.gauss_newton import minimise
from .view import JointView

TRIAL, SHARED = (4.0, 5), (2.5, 4)  # cell sizes in mm, and steps
# A view's own lamps always explain it a little better. If by more than this, the rig has moved.
OWN_GAIN = 0.8


def rig_groups(views: list[JointView], progress: Progress) -> list[list[JointView]]:
    """All start in one group, and the view that suits it worst leaves until the rest agree."""
    groups: list[list[JointView]] = []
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


def share_rig(views: list[JointView], progress: Progress) -> None:
    for view, fit in zip(views, _together(views, SHARED, progress), strict=True):
        view.fit = fit


def _together(views: list[JointView], steps: tuple[float, int], progress: Progress) -> list[Fit]:
    """Starting from the first one's rig."""
    hypothesis, (mm, count) = views[0].fit.hypothesis, steps

    def started(view: JointView) -> Fit:
        held, lighting = (
            replace(view.fit.options, proxy=False, rig=hypothesis),
            _lent(views[0], view),
        )
        fit = view.solved(lighting, held, ((mm, 0),), progress.part(0, 0), True)
        return replace(
            fit, estimate=replace(fit.estimate, lighting=lighting), hypothesis=hypothesis
        )

    fits = parallel_map(started, views)
    photos = [(fit.level, fit.estimate, fit.options) for fit in fits]
    found, level = minimise(photos, count, "shared rig", progress)
    return [
        replace(fit, estimate=one, summary=fit.summary + Summary(levels=(level,)))
        for fit, one in zip(fits, found, strict=True)
    ]


def _lent(lead: JointView, view: JointView) -> Lighting:
    """The lead's rig with the view's exposure, because a camera may expose each photo anew."""
    shared = lead.fit.estimate.lighting
    values, own = shared.values.copy(), view.fit.estimate.lighting.values
    values[GAINS] += np.mean(own[GAINS] - values[GAINS])
    return replace(shared, values=values)
