"""Levenberg's damping of the dense unknowns, at a fixed strength. The heights' is in `shape_prior`.

    r = the step itself, which is zero where it starts

Not the gradient of a cost: it shortens steps, and does not move the solution.
"""

from collections.abc import Iterator

import numpy as np

from ....base.arrays import length
from ....face.proxy.proxy import POSE
from ..image_model.lighting import GAINS, LAMPS
from ..problem.evaluation import Evaluation
from .block import ResidualBlock, gaussian_prior

GAIN_DAMPING = 1e-3
LAMP_DAMPING = 30.0  # per squared distance of the lamp
EXPRESSION_DAMPING = 16.0


def damping(at: Evaluation) -> Iterator[ResidualBlock]:
    yield gaussian_prior("damping", np.zeros(3), np.full(3, at.share * GAIN_DAMPING), rig=GAINS)
    if at.options.rig and at.options.known_lamps is None:
        weight = at.share * LAMP_DAMPING / length(at.lighting.lamps).repeat(3) ** 2
        yield gaussian_prior("damping", np.zeros(9), weight, rig=LAMPS)
    if at.options.proxy:
        still, keys = np.zeros(len(at.proxy.expression)), slice(POSE + len(at.proxy.identity), None)
        yield gaussian_prior("damping", still, still + EXPRESSION_DAMPING, proxy=keys)
