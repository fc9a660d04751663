"""Lamps stand about 0.6 m from the face, or where the user has said.

r = log(|P - centre| / 0.6 m)    for each lamp, or else
r = P - the known position       stiff but for a common scale, which is the face's unknown size
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from ....base.arrays import length, unit
from ..image_model.lighting import LAMPS
from ..problem.evaluation import Evaluation
from .block import Columns, ResidualBlock, gaussian_prior

USUAL_DISTANCE, DISTANCE_SIGMA = 0.6, 0.15  # metres, and the standard deviation of its logarithm
TRIANGULATED_SIGMA = 0.5  # where the shape is known, and the fall of the light can tell it
SIZE_SIGMA = 0.06  # how much a head differs in size from the model's
KNOWN_SIGMA = 1e-4  # metres


def lamp_prior(at: Evaluation) -> Iterator[ResidualBlock]:
    options, lamps = at.options, at.lighting.lamps
    if not options.rig:
        return
    if options.known_lamps is not None:
        known = options.known_lamps.ravel()
        along, size = np.outer(unit(known), unit(known)), SIZE_SIGMA * length(known)
        weight = at.share * ((np.eye(9) - along) / KNOWN_SIGMA**2 + along / size**2)
        yield gaussian_prior("lamp prior", at.lighting.positions.ravel() - known, weight, rig=LAMPS)
        return
    if at.lighting.patch:  # see `screen_prior`
        return
    sigma = TRIANGULATED_SIGMA if options.control_points else DISTANCE_SIGMA
    yield ResidualBlock(
        "lamp prior",
        np.log(length(lamps) / USUAL_DISTANCE),
        np.full(3, at.share / sigma**2),
        by_rig=Columns(block_diag(*(lamps / length(lamps)[:, None] ** 2)), LAMPS),
    )
