"""Taking the lamps' colours out of an albedo. Whatever the solver did not explain is left in it,
which serves to render the photo again, but under white light it shows as stains.
"""

import numpy as np

from ..base.arrays import Array, length, resize, weighted_blur

WORKING_MM = 0.7
BROAD_MM = 5.0
MOST_DRIFT = 0.08  # of broad log colour from the face's usual one; a flushed cheek has about 0.06


def destained(albedo: Array, plain: Array, mm: float) -> Array:
    """Brightness is kept. `plain` is 1 on skin that is not lips, brows or eyes, and 0 elsewhere."""
    height, width = plain.shape
    size = [max(2, round(side * min(1, mm / WORKING_MM))) for side in (width, height)]
    colour = np.log(resize(albedo, *size) + 1e-3)
    colour -= colour.mean(2, keepdims=True)
    weight = resize(plain, *size) + 1e-4
    colour -= np.average(colour, (0, 1), np.dstack([weight] * 3))
    broad = weighted_blur(colour, weight, BROAD_MM / max(mm, WORKING_MM))
    drift = length(broad)[..., None] + 1e-6
    kept = broad * MOST_DRIFT * np.tanh(drift / MOST_DRIFT) / drift
    return albedo * resize(np.exp(kept - broad), width, height)
