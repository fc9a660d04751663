"""What the level inside shadows says of room light and of the mixing.

On lit skin, crosstalk looks just like lamps that stand closer together. But where the shape hides a
lamp, unmixing must leave that lamp only the fill light, and nowhere may it leave less. A lamp that
casts no shadow adds nothing here.
"""

import numpy as np

from ....base.arrays import Array, smoothstep
from ....base.least_squares import cauchy_weights
from ..image_model.interreflection import Fill
from ..image_model.jacobians import excess_jacobian
from ..image_model.observation import Observation
from ..problem.level import Level

SIGMA = 0.02  # of full light, for a patch of
PATCH_MM = 2.0
ABOVE = 0.15  # the weight of a level that is too high: bounced light and soft edges only ever add
OUTLIER = 0.05  # of full light
HIDDEN = (0.1, -0.05)  # radians of clearance over which a lamp comes to count as hidden


def shade_term(
    level: Level, seen: Observation, fill: Fill, clearance: Array
) -> tuple[Array, Array]:
    """Hessian and gradient for the rig's parameters."""
    shown = seen.radiance / seen.brightness
    miss = shown - seen.fill
    skin = smoothstep(0.35, 0.6, seen.brightness) * smoothstep(1.9, 1.5, seen.brightness)
    skin = skin * smoothstep(0.2, 0.35, seen.facing) * (level.features < 0.01)
    skin = skin * (1 - seen.photo.high.max(0))
    hidden = ABOVE * smoothstep(*HIDDEN, clearance) * cauchy_weights(miss**2, OUTLIER)
    weight = np.where(miss > 0, hidden * (1 - seen.photo.low), 1) * skin
    weight *= (level.mm / PATCH_MM) ** 2 / (SIGMA * np.maximum(np.abs(miss), SIGMA / 2))
    jacobian = excess_jacobian(seen, fill, np.maximum(shown, 0), 0 * miss[0])
    jacobian = jacobian.reshape(len(jacobian), -1)
    weighted = jacobian * weight.ravel().astype("f4")
    return weighted @ jacobian.T, weighted @ miss.ravel().astype("f4")
