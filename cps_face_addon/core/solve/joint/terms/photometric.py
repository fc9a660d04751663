"""The photo: the albedo that shape and light leave over must look like skin.

    r = log(radiance / (visible direct + fill)) - limb log(n·v)    for each cell and lamp
    W = the precision of `albedo_prior`, which joins neighbouring cells

This is the image equation of Chen et al. 2020 (Eq. 4) in logs, with the albedo eliminated.

Not the gradient of a cost: ∂r/∂θ is taken at the pixel that the model predicts, as an instrumental
variable. At the observed one, the fit would gain from any camera that makes the photo flat and
grey. Shadows, the fill light and the point's own depth are held within a step.
"""

from collections.abc import Iterator

import numpy as np

from ....base.arrays import Array, scatter
from ..image_model.jacobians import predicted_light, rig_jacobian
from ..image_model.lighting import GAINS
from ..numerics.operators import SlopeJacobian
from ..problem.evaluation import Evaluation
from ..problem.level import surroundings
from .albedo_prior import albedo_precision
from .block import Columns, ResidualBlock

FEATURE_HUE = 0.04  # as much of `Level.features` is the hue of brows and lips
MIN_NOISE = 0.002  # of full light, in a cell of 1 mm


def photometric(at: Evaluation) -> Iterator[ResidualBlock]:
    level, seen, residual = at.level, at.seen, at.seen.residual()
    features = np.maximum(level.features - (1 - at.lighting.palette.hue) * FEATURE_HUE, 0)
    variance = seen.variance() + features**2 + at.penumbra_sigma() ** 2
    variance += seen.noise_variance(level.noise, MIN_NOISE / level.mm)
    residual = residual - _layout(at, residual, variance)
    # Single precision changes the final system by about a thousandth in its worst direction.
    by_rig = rig_jacobian(seen, at.fill, _predicted_surround(at) if at.options.rig else None)
    by_rig = np.ascontiguousarray(by_rig.T, "f4").reshape(residual.size, -1)
    yield ResidualBlock(
        "photometric",
        residual.T.astype("f4").ravel(),
        albedo_precision(at.grid, residual, variance.astype("f8"), level.mm, at.lighting.palette),
        by_heights=SlopeJacobian(at.grid, np.array(seen.by_slopes(), "f8") * (1000 / level.mm)),
        by_rig=Columns(by_rig, slice(None) if at.options.rig else GAINS),
    )


def _predicted_surround(at: Evaluation) -> Array:
    cells = at.grid.cells
    light = np.exp(at.lighting.values[GAINS]) * predicted_light(at.seen).T
    return surroundings(scatter(light.astype("f4"), cells), cells, at.level.mm)[cells]


def _layout(at: Evaluation, residual: Array, variance: Array) -> Array:
    """Faces differ in how strong the usual colouring is, so its hue is scaled to suit this one."""
    grey = at.level.layout.mean(0)
    hue, (a, b) = at.level.layout - grey, at.grid.pairs.T
    usual, own = (values.take(b, 1) - values.take(a, 1) for values in (hue, residual))
    weighted = usual / (0.05**2 + (variance.take(a, 1) + variance.take(b, 1)).max(0))
    return grey + at.lighting.palette.hue * hue * np.clip(
        np.vdot(weighted, own) / np.vdot(weighted, usual), 0, 1.5
    )
