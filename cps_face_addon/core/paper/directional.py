"""Four-point directional calibration, after Vogiatzis and Hernández 2012.

Under distant lamps, pixels of the dominant albedo obey c = M n, where each row of M is a lamp's
direction times that albedo.
"""

import numpy as np

from ..arrays import Array, length, unit

# Of a pixel's colour. Wide, because near lamps and a proxy's normals both break the model.
TOLERANCE = 0.4
REFITS = 3


def lamp_directions(
    colours: Array, normals: Array, iterations: int, random: np.random.Generator
) -> Array:
    """Unit directions (3, 3) towards the lamps: the normalised rows of M."""
    colours = colours / colours.mean(0)
    allowed = TOLERANCE * length(colours)

    def inliers(transposed: Array) -> Array:
        return length(normals @ transposed - colours) < allowed

    quadruplets = random.integers(len(colours), size=(iterations, 4))
    hypotheses = np.linalg.pinv(normals[quadruplets]) @ colours[quadruplets]
    best = max(hypotheses, key=lambda hypothesis: inliers(hypothesis).sum())
    for _ in range(REFITS):
        agreeing = inliers(best)
        best = np.linalg.lstsq(normals[agreeing], colours[agreeing], rcond=None)[0]
    return unit(best.T)
