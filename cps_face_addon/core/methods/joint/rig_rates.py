"""How the comparison of photo and shape changes with the rig's and the camera's parameters.

The camera's rates are taken at the pixel that the model predicts, and not at the one observed.
Otherwise the fit would gain from any camera that makes the photo look flat and grey.
"""

import numpy as np

from ...base.arrays import Array
from .bounce import Fill
from .lighting import (
    AMBIENT,
    BEAM,
    BOUNCE,
    CROSSTALK,
    CURVE,
    FLATTENING,
    FLOOR,
    GAINS,
    GLOSS,
    HUE,
    LAMPS,
    LIMB,
    OFF_DIAGONAL,
    PARAMETERS,
    SHINE,
    Direct,
    Lighting,
    Rays,
)
from .observation import SHADOW_EDGE, Observation
from .planar import mix
from .tone import curve_basis, hue_shift

NUDGE = 0.001  # metres, for the derivative by a lamp's position
DIMMEST = 0.1  # of full light; the rates of dimmer skin would swamp the rest
_EACH = np.eye(3, dtype="f4")[..., None]


def excess_rates(seen: Observation, fill: Fill, light: Array, surround: Array) -> Array:
    """Of the exposure less the fill (PARAMETERS, 3, cells), where the lamps give `light`."""
    lighting, rates = seen.lighting, np.zeros((PARAMETERS, *light.shape), "f4")
    unmixing, scale = lighting.unmixing.astype("f4"), lighting.scale(seen.photo.surround)
    channels = np.maximum(mix(lighting.mixing, light), 0)
    values = lighting.tone.values(channels / scale)
    rates[GAINS] = _gain_rates(lighting, channels)
    rows, columns = np.nonzero(OFF_DIAGONAL)
    rates[CROSSTALK] = -unmixing.T[rows, :, None] * light[columns, None]
    rates[CURVE] = [mix(unmixing, channels * basis) for basis in curve_basis(values)]
    rates[HUE] = mix(unmixing, hue_shift(values, channels / scale) * scale)
    rates[FLATTENING] = light * surround
    rates[AMBIENT], rates[BOUNCE] = -_EACH * fill.sky, -fill.bounced
    return rates


def _gain_rates(lighting: Lighting, channels: Array) -> Array:
    return -lighting.unmixing.astype("f4").T[..., None] * channels[:, None]


def predicted_light(seen: Observation) -> Array:
    """In and beside shadows, the photo knows better than the shape."""
    share = seen.shadow_doubt**2 / (seen.shadow_doubt**2 + SHADOW_EDGE**2)
    shown = np.clip(seen.exposure / seen.brightness, 0, seen.direct.light + seen.fill)
    return seen.light - FLOOR + share * (shown - seen.light + FLOOR)


def residual_rates(seen: Observation, fill: Fill, surround: Array | None) -> Array:
    """Of `Observation.residual` (PARAMETERS, 3, cells). With no `surround`, of the gains alone."""
    lighting, direct, rays = seen.lighting, seen.direct, seen.rays
    light = np.maximum(predicted_light(seen), DIMMEST)
    if surround is None:
        return _gain_rates(lighting, np.maximum(mix(lighting.mixing, light), 0)) / light
    rates = excess_rates(seen, fill, light, surround) / light
    for axis in range(3):
        step = np.zeros(PARAMETERS)
        step[LAMPS][axis::3] = NUDGE
        moved = Direct(Rays(lighting.stepped(step), seen.points), seen.normal).light
        rates[LAMPS][axis::3] = _EACH * seen.by_light((moved - direct.light) / NUDGE)
    rates[GLOSS] = seen.by_light(rays.strength * rays.tint * direct.lobe)
    rates[SHINE] = seen.by_light(rays.strength * rays.tint * direct.core)
    rates[BEAM] = seen.by_light(direct.light * rays.off_axis)
    rates[LIMB] = -seen.limb_colour * np.log(seen.facing)
    return rates
