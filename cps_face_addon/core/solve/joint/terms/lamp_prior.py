"""Lamps stand around the camera, about 0.6 m from the face, or where the user has said.

r = log(|P - centre| / 0.6 m)    for each lamp
r = mean l, across the line of sight    under a Cauchy loss, for the lamps' directions l; or else
r = P - the known position       stiff but for a common scale, which is the face's unknown size
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from ....base.arrays import length, unit
from ....base.least_squares import cauchy_weights
from ..image_model.lighting import LAMPS
from ..problem.evaluation import Evaluation
from .block import Columns, ResidualBlock, gaussian_prior

USUAL_DISTANCE, DISTANCE_SIGMA = 0.6, 0.15  # metres, and the standard deviation of its logarithm
TRIANGULATED_SIGMA = 0.5  # where the shape is known, and the fall of the light can tell it
SIZE_SIGMA = 0.06  # how much a head differs in size from the model's
# A sheared face under turned lamps gives almost the same photo, so this helps to settle the tilt.
# The scale is that of a rig placed by eye. One that is further off, as on a desk, is let go.
AXIS_SIGMA, AXIS_SCALE = 0.013, 0.09  # radians; the fit overrates the photo about five times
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
    ways, sight = unit(lamps), unit(at.lighting.centre)
    across = np.eye(3) - np.outer(sight, sight)
    aside = across @ ways.mean(0)
    turns = (np.eye(3) - ways[:, None] * ways[..., None]) / length(lamps)[:, None, None]
    yield ResidualBlock(
        "rig axis",
        aside,
        np.full(3, at.firm_share * cauchy_weights(aside @ aside, AXIS_SCALE) / AXIS_SIGMA**2),
        by_rig=Columns(across @ np.hstack(turns) / 3, LAMPS),
    )
