"""Four-point directional calibration, after Vogiatzis and Hernández 2012.

Under distant lamps, pixels of the dominant albedo obey c = M n, where each row of M is a lamp's
direction times that albedo.
"""

import numpy as np

from ..base.arrays import Array, length, unit
from ..base.errors import InputError
from ..base.parallel import chunks

# Of a pixel's colour. Wide, because near lamps and a proxy's normals both break the model.
TOLERANCE = 0.4
REFITS = 3
AT_ONCE = 10  # hypotheses
VOTERS = 3000  # pixels drawn from the cheeks and forehead
MIN_PIXELS = 50
SHADOW = 0.1  # of a channel's median: darker pixels are not sampled


def lamp_directions(
    colours: Array, normals: Array, iterations: int, random: np.random.Generator
) -> Array:
    """Unit directions (3, 3) towards the lamps: the normalised rows of M."""
    colours, normals = np.asfortranarray(colours / colours.mean(0)), np.asfortranarray(normals)
    allowed = TOLERANCE * length(colours)

    def inliers(transposed: Array) -> Array:
        misses = transposed.swapaxes(-1, -2) @ normals.T - colours.T
        return np.einsum("...in,...in->...n", misses, misses) < allowed**2

    quadruplets = random.integers(len(colours), size=(iterations, 4))
    hypotheses = np.linalg.pinv(normals[quadruplets]) @ colours[quadruplets]
    votes = [inliers(hypotheses[some]).sum(1) for some in chunks(iterations, AT_ONCE)]
    best = hypotheses[np.concatenate(votes).argmax()]
    for _ in range(REFITS):
        agreeing = inliers(best)
        best = np.linalg.lstsq(normals[agreeing], colours[agreeing], rcond=None)[0]
    return unit(best.T)


def draw_lit(
    image: Array, region: Array, random: np.random.Generator, shadow: float = SHADOW
) -> tuple[Array, ...]:
    """Rows and columns of random pixels in a region that all three lamps reach."""
    colours = image[region]
    lit = (colours > shadow * np.median(colours, 0)).all(1) if len(colours) else region[region]
    if lit.sum() < MIN_PIXELS:
        raise InputError(
            "Too little of the cheeks and forehead is lit by all three lamps. Check that the red, "
            "green and blue lamp are all on, and move them towards the camera."
        )
    chosen = random.permutation(np.flatnonzero(region)[lit])[:VOTERS]
    return np.unravel_index(chosen, region.shape)
