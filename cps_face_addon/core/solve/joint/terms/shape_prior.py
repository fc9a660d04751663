"""The proxy as a prior: the surface slopes and bends as it does, except where the photo insists.

With d = h - g(p), the heights above the proxy's:

    bending    r = ∇²d    under a Cauchy loss
    slope      r = ∇d     under a Cauchy loss
    offset     r = d      which fixes the distance, as shading cannot

Both losses let go where the surface is steep, so that depth steps can stand.

Not the gradient of a cost: any departure from the proxy is less on a flatter face under wider
lamps, so the prior would bias the rig. Rig and proxy therefore answer only to d blurred over
12 mm, and not to the smoothing of detail. What is left of that bias is the regression κ of the
prior's gradient on the proxy's own relief, and the rig gets the opposite: r = -κ ∇g.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....base.arrays import Array, scatter, weighted_blur
from ..numerics.operators import StencilJacobian
from ..numerics.stencils import CORNERS, Forms, Stencil
from ..problem.evaluation import Evaluation
from .block import ResidualBlock

BEND_SIGMA = 0.15  # change of slope between neighbours
SLOPE_MM = 1.4  # the slope's standard deviation over a cell, times the cell's size
SLOPE_OUTLIER = 0.4  # a difference from the proxy beyond which it pulls no harder
OFFSET_SIGMA = 0.09  # metres, for a 1 mm cell
STEEP = 1.3  # the slope beyond which the prior lets go
DAMPING = 4.0  # on a step's change of slope, where the prior has not let go
UNSHRINK = 2.0  # on κ; 1 would undo the effect of broad features alone
SCREEN_UNSHRINK = 1.0  # where a screen's plane holds the lamps
BROAD_MM = 12.0
NODE = Stencil(((0, 0),), (1,))
SLOPES = Stencil(((0, 0), (0, 1)), (-1, 1)), Stencil(((0, 0), (1, 0)), (-1, 1))
BENDS = (
    Stencil(((0, 0), (0, 1), (0, 2)), (1, -2, 1)),
    Stencil(((0, 0), (1, 0), (2, 0)), (1, -2, 1)),
    Stencil(CORNERS, tuple(2**0.5 * sign for sign in (1, -1, -1, 1))),
)


def shape_prior(at: Evaluation) -> Iterator[ResidualBlock]:
    grid, forms, spacing, mm = at.grid, at.grid.forms, at.heights.spacing, at.level.mm
    guide, values = at.guide()[0][grid.nodes], at.heights.values[grid.nodes]
    steepness = np.maximum(*((grid.right @ h) ** 2 + (grid.up @ h) ** 2 for h in (values, guide)))
    slack = 1 + grid.at_nodes(steepness) / (STEEP * spacing) ** 2
    broad = weighted_blur(scatter(values - guide, grid.nodes), grid.nodes, BROAD_MM / mm)[
        grid.nodes
    ]
    slack, above, broad, guide = map(forms.picture, (slack, values - guide, broad, guide))

    def block(name: str, stencil: Stencil, *rw: Array, **more: Any) -> ResidualBlock:
        return ResidualBlock(name, rw[0], rw[1], StencilJacobian(forms, stencil), **more)

    for bend in BENDS:
        change = forms.applied(bend, above)
        weight = (
            1 / ((BEND_SIGMA * spacing) ** 2 + change**2) / _mean_under(forms, bend, slack) ** 2
        )
        yield block("bending", bend, change, weight, above_proxy=True, outer_residual=0 * change)

    offset, weight = forms.applied(NODE, above), forms.fits(NODE) * (mm / OFFSET_SIGMA) ** 2
    yield block("offset", NODE, offset, weight, above_proxy=True)

    bias, relief, reliefs = weight @ offset**2, 0.0, []
    for slope in SLOPES:
        change, wide, own = (forms.applied(slope, picture) for picture in (above, broad, guide))
        loose = _mean_under(forms, slope, slack)
        weight = (mm / SLOPE_MM) ** 2 / (spacing**2 + (change / SLOPE_OUTLIER) ** 2) / loose**2
        yield block("slope", slope, change, weight, above_proxy=True, outer_residual=wide)
        yield block("damping", slope, 0 * change, DAMPING / spacing**2 / loose)
        bias, relief = bias + weight @ (change * wide), relief + weight @ own**2
        reliefs.append((slope, own, weight))
    for slope, own, weight in reliefs:
        opposite = -(SCREEN_UNSHRINK if at.lighting.patch else UNSHRINK) * bias / relief * own
        yield block("slope", slope, 0 * own, weight, outer_residual=opposite, in_hessian=False)


def _mean_under(forms: Forms, stencil: Stencil, picture: Array) -> Array:
    """It is infinite where the stencil does not fit."""
    total = sum(map(abs, stencil.weights))
    shares = tuple(abs(weight) / total for weight in stencil.weights)
    mean = forms.applied(Stencil(stencil.offsets, shares), picture)
    return np.where(forms.fits(stencil), mean, np.inf)
