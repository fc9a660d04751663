"""The proxy as a prior: the surface slopes and bends as it does, except where the photo insists."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...base.arrays import Array, scatter, weighted_blur
from ...geometry.raster import Fragments
from .estimate import Estimate, Level
from .guide import proxy_heights

BEND_SIGMA = 0.15  # change of slope between neighbours
SLOPE_MM = 1.4  # the slope's standard deviation over a cell, times the cell's size
SLOPE_OUTLIER = 0.4  # a difference from the proxy beyond which it pulls no harder
OFFSET_SIGMA = 0.09  # metres, for a 1 mm cell: this fixes the distance, which shading cannot
STEEP = 1.3  # the slope beyond which the prior lets go, so that depth steps can stand
SEAM_SLACK = 6.0  # by which it lets go between shut lips
DAMPING = 4.0  # on a step's change of slope
UNSHRINK = 2.0  # see `ShapePrior.deepening`; 1 would undo the effect of broad features alone
BROAD_MM = 12.0  # only features wider than this may pull on the lamps


@dataclass(frozen=True)
class ShapePrior:
    precision: sparse.csr_matrix  # on the nodes' heights above the proxy
    damping: sparse.csr_matrix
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
    bend_slack = grid.bend_mean @ slack
    slope_slack = slack.take(grid.links).sum(0) / 2
    bend_weight = 1 / ((BEND_SIGMA * spacing) ** 2 + (grid.bend @ above) ** 2) / bend_slack**2
    slope_weight = 1 / (spacing**2 + (grid.slope @ above / SLOPE_OUTLIER) ** 2) / slope_slack**2
    bend = _form(grid.bend, bend_weight)
    slope = _form(grid.slope, slope_weight * (level.mm / SLOPE_MM) ** 2)
    precision = bend + slope + sparse.identity(grid.node_count) * (level.mm / OFFSET_SIGMA) ** 2
    broad = weighted_blur(scatter(above, grid.nodes), grid.nodes, BROAD_MM / level.mm)[grid.nodes]
    damping = _form(grid.slope, DAMPING / spacing**2 / slope_slack)
    smoothing = bend @ above + slope @ (above - broad)
    gradient, deepening = precision @ above, slope @ guide
    shrinkage = UNSHRINK * above @ (gradient - smoothing) / (guide @ deepening)
    return ShapePrior(precision, damping, gradient, smoothing, shrinkage * deepening, seen)


def _form(operator: sparse.csr_matrix, weights: Array) -> sparse.csr_matrix:
    data = operator.data * np.repeat(weights.astype("f8"), np.diff(operator.indptr))
    weighted = sparse.csr_matrix((data, operator.indices, operator.indptr), operator.shape)
    return (operator.T @ weighted).T  # which is the same, and by rows
