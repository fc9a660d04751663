"""What rigs and cameras are like, and how far their parameters may move in one step."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ....base.arrays import Array, length, unit
from ..image_model.lighting import (
    AMBIENT,
    BEAM,
    CAMERA,
    CROSSTALK,
    GAINS,
    GLOSS,
    HUE,
    INTERREFLECTION,
    LAMPS,
    LIMB,
    PARAMETERS,
    POWER,
    SHINE,
    SHOULDER,
    TOE,
    TONE_MAPPING,
    Lighting,
)
from ..problem.catchlight_detection import Catchlights
from ..problem.hypotheses import Hypothesis
from .control_points import ControlPoints

USUAL_DISTANCE, DISTANCE_SIGMA = 0.6, 0.15  # metres, and the spread of its logarithm
ANCHORED_SIGMA = 0.5  # where the shape is known, and the fall of the light can tell it
LAMP_STEP = 0.25  # of its distance
LAMP_DAMPING = 30.0  # on a step, per squared distance of the lamp
SIZE_SIGMA = 0.06  # how much a head differs in size from the model's
KNOWN_SIGMA = 1e-4  # metres
GLOSS_SIGMA, SHINE_SIGMA, BEAM_SIGMA = 0.2, 0.2, 1.0
USUAL_LIMB, LIMB_SIGMA = 0.1, 0.03
USUAL_INTERREFLECTION, INTERREFLECTION_SIGMA = 0.8, 0.1
AMBIENT_SIGMA, AMBIENT_TINT = 0.01, 0.005  # of room light, and of each lamp's share apart from that
FLATTEST = 1.03  # power; no camera flattens, and such a curve would stand in for room light
# The least and the greatest value, and the greatest step.
RANGES = (
    (AMBIENT, 0, 0.5, 0.05),
    (CROSSTALK, -10, 10, 0.1),
    (POWER, 0.35, 1.6, 0.15),
    (TOE, -0.7, 0.25, 0.2),
    (SHOULDER, 0, 1.5, 0.25),
    (HUE, 0, 1, 0.4),
    (TONE_MAPPING, 0, 1.2, 0.2),
    (GLOSS, 0, 4, 1),
    (SHINE, 0, 4, 1),
    (BEAM, 0, 100, 100),
    (LIMB, 0, 1, 1),
    (INTERREFLECTION, 0, 2, 0.5),
)


@dataclass(frozen=True)
class SolverOptions:
    """What a step may change, beside the heights and the lamps' gains."""

    proxy: bool = False
    identity: bool = True  # as part of the proxy
    focal: bool = False
    rig: Hypothesis | None = None  # the rig is free, under this guess at the camera
    known_lamps: Array | None = None  # (3, 3); only the face's size is sought against them
    catchlights: tuple[Catchlights, ...] = ()
    control_points: ControlPoints | None = None
    stride: float = 1.0  # of the heights' step. Reweighted least squares understeps.


def rig_prior(lighting: Lighting, options: SolverOptions) -> tuple[Array, Array, Array, Array]:
    """Hessian, gradient, and the least and greatest step."""
    values, mean = lighting.values, np.zeros(PARAMETERS)
    hessian, (low, high) = np.eye(PARAMETERS) * 1e-3, np.zeros((2, PARAMETERS))
    low[GAINS], high[GAINS] = -1, 1
    if not options.rig:
        return hessian, np.zeros(PARAMETERS), low, high

    skin = [GLOSS, SHINE, BEAM, LIMB, INTERREFLECTION]
    hessian[skin, skin] = (
        np.array([GLOSS_SIGMA, SHINE_SIGMA, BEAM_SIGMA, LIMB_SIGMA, INTERREFLECTION_SIGMA]) ** -2
    )
    hessian[AMBIENT, AMBIENT] = np.linalg.inv(AMBIENT_SIGMA**2 + np.eye(3) * AMBIENT_TINT**2)
    mean[CAMERA], covariance = options.rig.prior(values[GAINS])
    mean[GAINS], mean[LIMB], mean[INTERREFLECTION] = (
        values[GAINS],
        USUAL_LIMB,
        USUAL_INTERREFLECTION,
    )
    hessian[CAMERA, CAMERA] = np.linalg.inv(covariance)
    gradient = hessian @ (values - mean)
    hessian[LAMPS, LAMPS], gradient[LAMPS] = _lamp_prior(lighting, options)

    high[LAMPS] = np.repeat(LAMP_STEP * length(lighting.lamps), 3)
    low[LAMPS] = -high[LAMPS]
    least, most, step = _ranges()
    ranged = step > 0
    low[ranged], high[ranged] = ((end - values).clip(-step, step)[ranged] for end in (least, most))
    if not options.rig.linear:  # there, a flat curve is what shows that the guess is wrong
        high[POWER] = np.clip(FLATTEST - values[POWER], low[POWER], high[POWER])
    fixed = CAMERA.start + np.flatnonzero(np.diag(covariance) < 1e-10)
    low[fixed] = high[fixed] = mean[fixed] - values[fixed]
    return hessian, gradient, low, high


@cache
def _ranges() -> Array:
    table = np.zeros((PARAMETERS, 3))
    for at, *row in RANGES:
        table[at] = row
    return table.T


def _lamp_prior(lighting: Lighting, options: SolverOptions) -> tuple[Array, Array]:
    if options.known_lamps is not None:
        known = options.known_lamps.ravel()
        along, size = np.outer(unit(known), unit(known)), SIZE_SIGMA * length(known)
        hessian = (np.eye(9) - along) / KNOWN_SIGMA**2 + along / size**2
        return hessian, hessian @ ((lighting.centre + lighting.lamps).ravel() - known)
    hessian, gradient = np.zeros((9, 9)), np.zeros(9)
    sigma = ANCHORED_SIGMA if options.control_points else DISTANCE_SIGMA
    for lamp, offset in enumerate(lighting.lamps):
        distance = length(offset)
        rows, outwards = slice(3 * lamp, 3 * lamp + 3), offset / distance**2 / sigma
        hessian[rows, rows] = np.outer(outwards, outwards) + np.eye(3) * LAMP_DAMPING / distance**2
        gradient[rows] = outwards * np.log(distance / USUAL_DISTANCE) / sigma
    return hessian, gradient
