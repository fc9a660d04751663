"""What rigs and cameras are like, and how far their parameters may move in one step."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, length, unit
from .lighting import (
    AMBIENT,
    BEAM,
    CROSSTALK,
    EXPONENT,
    GAINS,
    GLOSS,
    LAMPS,
    LIMB,
    PARAMETERS,
    Lighting,
)

USUAL_DISTANCE, DISTANCE_SIGMA = 0.55, 0.5  # metres, and the spread of its logarithm
LAMP_STEP = 0.25  # of its distance
LAMP_DAMPING = 30.0  # on a step, per squared distance of the lamp
SIZE_SIGMA = 0.06  # how much a head differs in size from the model's
KNOWN_SIGMA = 1e-4  # metres
# Most photos have no curve beyond sRGB's, and the others have a strong one. So the exponent's prior
# has a sharp peak and long tails: it is Laplace's with this scale, fading beyond the peak.
EXPONENT_SCALE = 0.004
EXPONENT_PEAK = 0.2
EXPONENT_RANGE = (0.95, 3.0)  # a flatter curve cannot be told from ambient light, which stands in
GLOSS_SIGMA, BEAM_SIGMA = 0.2, 4.0
USUAL_LIMB, LIMB_SIGMA = 0.1, 0.014


@dataclass(frozen=True)
class Freedom:
    """What a step may change, beside the heights and the lamps' gains."""

    proxy: bool = False
    identity: bool = True  # as part of the proxy
    focal: bool = False
    rig: bool = False
    known_lamps: Array | None = None  # (3, 3); only the face's size is sought against them


def rig_prior(lighting: Lighting, freedom: Freedom) -> tuple[Array, Array, Array, Array]:
    """Hessian, gradient, and the least and greatest step."""
    values, mean, precision = lighting.values, np.zeros(PARAMETERS), np.zeros(PARAMETERS)
    curve = abs(lighting.exponent - 1)
    mean[[EXPONENT, LIMB]] = 1, USUAL_LIMB
    precision[[GLOSS, BEAM, LIMB]] = np.array([GLOSS_SIGMA, BEAM_SIGMA, LIMB_SIGMA]) ** -2
    precision[EXPONENT] = 1 / (
        EXPONENT_SCALE * max(curve, 0.05) * (1 + (curve / EXPONENT_PEAK) ** 2)
    )
    precision[GAINS] = 1e-3
    hessian, gradient = np.diag(precision), precision * (values - mean) * (precision > 1e-3)

    distances = length(lighting.lamps)
    if freedom.known_lamps is None:
        for lamp, (offset, distance) in enumerate(zip(lighting.lamps, distances, strict=True)):
            rows, outwards = slice(3 * lamp, 3 * lamp + 3), offset / distance**2 / DISTANCE_SIGMA
            hessian[rows, rows] = (
                np.outer(outwards, outwards) + np.eye(3) * LAMP_DAMPING / distance**2
            )
            gradient[rows] = outwards * np.log(distance / USUAL_DISTANCE) / DISTANCE_SIGMA
    else:
        known = freedom.known_lamps.ravel()
        along = np.outer(unit(known), unit(known))
        size = SIZE_SIGMA * length(known)
        hessian[LAMPS, LAMPS] = (np.eye(9) - along) / KNOWN_SIGMA**2 + along / size**2
        gradient[LAMPS] = hessian[LAMPS, LAMPS] @ (
            (lighting.centre + lighting.lamps).ravel() - known
        )

    high = np.full(PARAMETERS, np.inf if freedom.rig else 0.0)
    high[LAMPS] = np.repeat(LAMP_STEP * distances, 3) * freedom.rig
    high[GAINS], high[AMBIENT], high[CROSSTALK] = 1, 0, 0
    high[EXPONENT] = 0.3 * freedom.rig
    low = -high
    low[[GLOSS, BEAM, LIMB]] = np.maximum(low, -values)[[GLOSS, BEAM, LIMB]]
    low[EXPONENT], high[EXPONENT] = np.clip(
        np.array(EXPONENT_RANGE) - lighting.exponent, low[EXPONENT], high[EXPONENT]
    )
    return hessian, gradient, low, high
