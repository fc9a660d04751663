"""What the level inside shadows says of room light and of the mixing.

On lit skin, crosstalk looks just like lamps that stand closer together. But where the shape hides a
lamp, unmixing must leave that lamp only the fill light, and nowhere may it leave less. A lamp that
casts no shadow adds nothing here.

    r = radiance / brightness - fill                  for each cell and lamp
    cost = |r| / sigma where r < 0, and a small, robust share of that where the lamp is hidden

Not the gradient of a cost: the skin's brightness is held, because darker skin would shrink r.
"""

from collections.abc import Iterator

import numpy as np

from ....base.arrays import smoothstep
from ....base.least_squares import cauchy_weights
from ..image_model.jacobians import excess_jacobian
from ..problem.evaluation import Evaluation
from .block import Columns, ResidualBlock

SIGMA = 0.02  # of full light, for a patch of
PATCH_MM = 2.0
ABOVE = 0.15  # the weight of a level that is too high: bounced light and soft edges only ever add
OUTLIER = 0.05  # of full light
HIDDEN = (0.1, -0.05)  # radians of clearance over which a lamp comes to count as hidden


def shadow_level(at: Evaluation) -> Iterator[ResidualBlock]:
    if not at.options.rig:
        return
    level, seen = at.level, at.seen
    shown = seen.radiance / seen.brightness
    residual = shown - seen.fill
    skin = smoothstep(0.35, 0.6, seen.brightness) * smoothstep(1.9, 1.5, seen.brightness)
    skin = skin * smoothstep(0.2, 0.35, seen.geometry.facing) * (level.features < 0.01)
    skin = skin * (1 - seen.photo.high.max(0))
    hidden = (
        ABOVE * smoothstep(*HIDDEN, at.horizon.clearance) * cauchy_weights(residual**2, OUTLIER)
    )
    weight = np.where(residual > 0, hidden * (1 - seen.photo.low), 1) * skin
    weight *= (level.mm / PATCH_MM) ** 2 / (SIGMA * np.maximum(np.abs(residual), SIGMA / 2))
    jacobian = excess_jacobian(seen, at.fill, np.maximum(shown, 0), 0 * residual[0])
    yield ResidualBlock(
        "shadow level",
        residual.ravel().astype("f4"),
        weight.ravel().astype("f4"),
        by_rig=Columns(jacobian.reshape(len(jacobian), -1).T),
    )
