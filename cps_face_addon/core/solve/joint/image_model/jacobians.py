"""How the comparison of photo and shape changes with the rig's and the camera's parameters.

The camera's Jacobian is taken at the pixel that the model predicts, and not at the one observed.
Otherwise the fit would gain from any camera that makes the photo look flat and grey.
"""

import numpy as np

from ....base.arrays import Array
from ....photo.tone_curve import curve_basis, hue_shift
from ..numerics.planar import mix
from .interreflection import Fill
from .lighting import (
    AMBIENT,
    BEAM,
    CROSSTALK,
    CURVE,
    FLOOR,
    GAINS,
    GLOSS,
    HUE,
    INTERREFLECTION,
    LAMPS,
    LIMB,
    OFF_DIAGONAL,
    PARAMETERS,
    ROOM,
    SHINE,
    TONE_MAPPING,
    Direct,
    Lighting,
    Rays,
)
from .observation import Observation
from .shadows import SHADOW_EDGE

NUDGE = 0.001  # metres, for the derivative by a lamp's position
DIMMEST = 0.1  # of full light; the Jacobian of dimmer skin would swamp the rest
_EACH = np.eye(3, dtype="f4")[..., None]


def excess_jacobian(seen: Observation, fill: Fill, light: Array, surround: Array) -> Array:
    """Of the exposure less the fill (PARAMETERS, 3, cells), where the lamps give `light`."""
    lighting, jacobian = seen.lighting, np.zeros((PARAMETERS, *light.shape), "f4")
    unmixing, scale = lighting.unmixing.astype("f4"), lighting.scale(seen.photo.surround)
    channels = np.maximum(mix(lighting.mixing, light), 0)
    values = lighting.curve.values(channels / scale)
    jacobian[GAINS] = _gain_jacobian(lighting, channels)
    rows, columns = np.nonzero(OFF_DIAGONAL)
    jacobian[CROSSTALK] = -unmixing.T[rows, :, None] * light[columns, None]
    jacobian[CURVE] = [mix(unmixing, channels * basis) for basis in curve_basis(values)]
    jacobian[HUE] = mix(unmixing, hue_shift(values, channels / scale) * scale)
    jacobian[TONE_MAPPING] = light * surround
    jacobian[AMBIENT], jacobian[INTERREFLECTION] = -_EACH * fill.by_ambient, -fill.reflected
    jacobian[ROOM] = -fill.by_room
    return jacobian


def _gain_jacobian(lighting: Lighting, channels: Array) -> Array:
    return -lighting.unmixing.astype("f4").T[..., None] * channels[:, None]


def predicted_light(seen: Observation) -> Array:
    """In and beside shadows, the photo knows better than the shape."""
    share = seen.shadows.sigma**2 / (seen.shadows.sigma**2 + SHADOW_EDGE**2)
    shown = np.clip(seen.radiance / seen.brightness, 0, seen.direct.light + seen.fill)
    return seen.light - FLOOR + share * (shown - seen.light + FLOOR)


def rig_jacobian(seen: Observation, fill: Fill, surround: Array | None) -> Array:
    """Of `Observation.residual` (PARAMETERS, 3, cells). With no `surround`, of the gains alone."""
    lighting, direct, rays = seen.lighting, seen.direct, seen.direct.rays
    light = np.maximum(predicted_light(seen), DIMMEST)
    if surround is None:
        return _gain_jacobian(lighting, np.maximum(mix(lighting.mixing, light), 0)) / light
    jacobian = excess_jacobian(seen, fill, light, surround) / light
    for axis in range(3):
        step = np.zeros(PARAMETERS)
        step[LAMPS][axis::3] = NUDGE
        moved = Direct(Rays(lighting.stepped(step), seen.geometry.points), seen.geometry.normal)
        moved.add_contrast(direct.contrast)
        jacobian[LAMPS][axis::3] = _EACH * seen.by_light((moved.light - direct.light) / NUDGE)
    jacobian[GLOSS] = seen.by_light(rays.strength * rays.tint * direct.lobe)
    jacobian[SHINE] = seen.by_light(rays.strength * rays.tint * direct.core)
    jacobian[BEAM] = seen.by_light(direct.light * rays.off_axis)
    jacobian[LIMB] = seen.by_limb()
    return jacobian
