"""What skin, rooms and cameras are like. Each is a Gaussian on its parameters:

    r = θ - mean,    W = covariance⁻¹

The camera's mean and covariance are those of the hypothesis.

Not the gradient of a cost: the mixing's mean is scaled by the lamps' gains, which are held in it,
so that the prior cannot change the colour of the skin.
"""

from collections.abc import Iterator

import numpy as np

from ..image_model.lighting import (
    AMBIENT,
    BEAM,
    CAMERA,
    GAINS,
    GLOSS,
    INTERREFLECTION,
    LIMB,
    ROOM,
    SHINE,
)
from ..problem.evaluation import Evaluation
from .block import ResidualBlock, gaussian_prior

# Mean and standard deviation.
REFLECTANCE = {
    GLOSS: (0, 0.5),
    SHINE: (0, 0.5),
    BEAM: (0, 1),
    LIMB: (0.1, 0.03),
    INTERREFLECTION: (0.8, 0.1),
}
# A matte emitter's light falls with the cosine, and an LCD's with up to its cube.
# Under lamps so close together, a free limb would stand in for the face's depth.
ON_SCREEN = {BEAM: (1.3, 0.03), LIMB: (0.12, 0.01)}
AMBIENT_SIGMA, AMBIENT_TINT = 0.01, 0.005  # of room light, and of each lamp's share apart from that
ROOM_SIGMAS = (0.01, 0.01, 0.005)  # of its change with the normal: right, up and forwards


def response_prior(at: Evaluation) -> Iterator[ResidualBlock]:
    if not at.options.rig:
        return
    priors = REFLECTANCE | ON_SCREEN if at.lighting.patch else REFLECTANCE
    values, (usual, sigmas) = at.lighting.values, np.transpose(list(priors.values()))
    for name, place, (mean, covariance) in (
        ("reflectance prior", list(REFLECTANCE), (usual, np.diag(sigmas**2))),
        ("room light prior", AMBIENT, (0, AMBIENT_SIGMA**2 + np.eye(3) * AMBIENT_TINT**2)),
        ("room light prior", ROOM, (0, np.diag(np.square(ROOM_SIGMAS)))),
        ("camera prior", CAMERA, at.options.rig.prior(values[GAINS])),
    ):
        weight = (at.share if name == "reflectance prior" else at.firm_share) * np.linalg.inv(
            covariance
        )
        yield gaussian_prior(name, values[place] - mean, weight, rig=place)
