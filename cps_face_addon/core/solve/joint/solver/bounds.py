"""How far the dense unknowns may move in one step. One that may not is held."""

from functools import cache

import numpy as np

from ....base.arrays import Array, length
from ....face.proxy.landmark_fit import step_bounds
from ....face.proxy.proxy import POSE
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
    ROOM,
    SHINE,
    SHOULDER,
    TOE,
    TONE_MAPPING,
)
from ..problem.evaluation import Evaluation

LAMP_STEP = 0.25  # of its distance
ZOOM_STEP = 0.15  # of the log of the focal length
FLATTEST = 1.03  # power; no camera flattens, and such a curve would stand in for room light
# In cells finer than this, only so many identity components move, and only keys that are in use.
SETTLED_MM, SETTLED_IDENTITY, UNUSED_KEY = 3.0, 30, 0.02
# The least and the greatest value, and the greatest step.
RANGES = (
    (AMBIENT, 0, 0.5, 0.05),
    (ROOM, -0.5, 0.5, 0.05),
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


def rig_bounds(at: Evaluation) -> tuple[Array, Array]:
    """The least and the greatest step."""
    values, hypothesis, (low, high) = at.lighting.values, at.options.rig, np.zeros((2, PARAMETERS))
    low[GAINS], high[GAINS] = -1, 1
    if not hypothesis:
        return low, high
    high[LAMPS] = np.repeat(LAMP_STEP * length(at.lighting.lamps), 3)
    low[LAMPS] = -high[LAMPS]
    least, most, step = _ranges()
    ranged = step > 0
    low[ranged], high[ranged] = ((end - values).clip(-step, step)[ranged] for end in (least, most))
    if not hypothesis.linear:  # there, a flat curve is what shows that the hypothesis is wrong
        high[POWER] = np.clip(FLATTEST - values[POWER], low[POWER], high[POWER])
    mean, covariance = hypothesis.prior(values[GAINS])
    fixed = np.diag(covariance) < 1e-10
    low[CAMERA][fixed] = high[CAMERA][fixed] = (mean - values[CAMERA])[fixed]
    return low, high


def proxy_bounds(at: Evaluation) -> tuple[Array, Array]:
    """Likewise. They are empty if the whole proxy is held."""
    options = at.options
    if not options.proxy:
        return np.empty(0), np.empty(0)
    low, high = step_bounds(at.proxy, ZOOM_STEP * options.focal, options.identity)
    if at.level.mm < SETTLED_MM:
        held = low >= -UNUSED_KEY
        held[POSE + SETTLED_IDENTITY :] |= low[POSE + SETTLED_IDENTITY :] == -np.inf
        low[held] = high[held] = 0
    return low, high


@cache
def _ranges() -> Array:
    table = np.zeros((PARAMETERS, 3))
    for at, *row in RANGES:
        table[at] = row
    return table.T
