"""The proxy as a prior: the surface slopes and bends as it does, except where the photo insists."""

from dataclasses import dataclass

import numpy as np

from ....base.arrays import Array, scatter, weighted_blur
from ....geometry.raster import Fragments
from ..numerics.stencils import CORNERS, Forms, Stencil
from ..problem.level import Estimate, Level
from ..problem.proxy_heights import proxy_heights

BEND_SIGMA = 0.15  # change of slope between neighbours
SLOPE_MM = 1.4  # the slope's standard deviation over a cell, times the cell's size
SLOPE_OUTLIER = 0.4  # a difference from the proxy beyond which it pulls no harder
OFFSET_SIGMA = 0.09  # metres, for a 1 mm cell: this fixes the distance, which shading cannot
STEEP = 1.3  # the slope beyond which the prior lets go, so that depth steps can stand
SEAM_SLACK = 6.0  # by which it lets go between shut lips
DAMPING = 4.0  # on a step's change of slope
UNSHRINK = 2.0  # see `ShapePrior.deepening`; 1 would undo the effect of broad features alone
BROAD_MM = 12.0  # only features wider than this may pull on the lamps
SLOPES = Stencil(((0, 0), (0, 1)), (-1, 1)), Stencil(((0, 0), (1, 0)), (-1, 1))
BENDS = (
    Stencil(((0, 0), (0, 1), (0, 2)), (1, -2, 1)),
    Stencil(((0, 0), (1, 0), (2, 0)), (1, -2, 1)),
    Stencil(CORNERS, tuple(2**0.5 * sign for sign in (1, -1, -1, 1))),
)


@dataclass(frozen=True)
class ShapePrior:
    precision: Array  # a form on the nodes' heights above the proxy; see `Forms`
    damping: Array  # another
    gradient: Array
    # The part of `gradient` that merely smooths away detail. Left to act on the rig, it would be
    # eased by a flatter face under wider lamps.
    smoothing: Array
    # Any departure from the proxy is less on a flatter face. This force on the rig makes up for it.
    deepening: Array
    seen: Fragments


def shape_prior(level: Level, estimate: Estimate) -> ShapePrior:
    grid, spacing = level.grid, estimate.heights.spacing
    guide, seen = level.guide or proxy_heights(estimate.proxy, estimate.heights)
    guide, values = guide[grid.nodes], estimate.heights.values[grid.nodes]
    above = values - guide

    steepness = np.maximum(*((grid.right @ h) ** 2 + (grid.up @ h) ** 2 for h in (values, guide)))
    slack = (
        1
        + grid.at_nodes(steepness) / (STEEP * spacing) ** 2
        + SEAM_SLACK * grid.at_nodes(level.seam)
    )
    forms, bends, slopes, dampers, smoothing, pulls, deepening = grid.forms, [], [], [], [], [], []
    broad = weighted_blur(scatter(above, grid.nodes), grid.nodes, BROAD_MM / level.mm)[grid.nodes]
    slacks, rises, broads, guides = map(forms.picture, (slack, above, broad, guide))
    for bend in BENDS:
        own, change = _mean_under(forms, bend, slacks), forms.applied(bend, rises)
        weight = 1 / ((BEND_SIGMA * spacing) ** 2 + change**2) / own**2
        bends.append((bend, weight))
        smoothing.append((bend, weight * change))
    for slope in SLOPES:
        own, change = _mean_under(forms, slope, slacks), forms.applied(slope, rises)
        weight = (level.mm / SLOPE_MM) ** 2 / (spacing**2 + (change / SLOPE_OUTLIER) ** 2) / own**2
        slopes.append((slope, weight))
        dampers.append((slope, DAMPING / spacing**2 / own))
        wide = forms.applied(slope, broads)
        smoothing.append((slope, weight * (change - wide)))
        pulls.append((slope, weight * wide))
        deepening.append((slope, weight * forms.applied(slope, guides)))
    offset, fine, deep = (level.mm / OFFSET_SIGMA) ** 2, *map(forms.spread, (smoothing, deepening))
    pull = forms.spread(pulls) + offset * above
    precision, damping = forms.of_squares(bends + slopes, offset), forms.of_squares(dampers)
    shrinkage = UNSHRINK * above @ pull / (guide @ deep)
    return ShapePrior(precision, damping, fine + pull, fine, shrinkage * deep, seen)


def _mean_under(forms: Forms, stencil: Stencil, picture: Array) -> Array:
    """It is infinite where the stencil does not fit."""
    sizes = np.abs(stencil.weights)
    mean = forms.applied(Stencil(stencil.offsets, tuple(sizes / sizes.sum())), picture)
    return np.where(forms.fits(stencil), mean, np.inf)
