"""From three to eight lights to the solver's three lamps.

Light adds up, so the pictures of neighbouring lights are together one picture under a larger lamp,
with less noise. Of all ways to group them, this takes the one with the least error in the slopes:

    cost = trace (Σ n (l - mean l)(l - mean l)ᵀ)⁻¹     for groups of n lights in the direction l
"""

from itertools import product

import numpy as np

from ...base.arrays import Array, length, unit
from ...base.errors import InputError

WIDEST = 0.3  # radians from a group's middle; more would cast two shadows, where one is modelled
# The second and third singular value of the pictures, over the first. A laptop's patches give four
# times as much.
LEAST_CONTRAST = 0.012
ALIKE = (
    "The pictures are all lit alike, so they do not show the face's shape. Move the light between "
    "them: to the left, to the right and above, each about 30 degrees from the camera."
)
IN_LINE = (
    "The lights of the pictures stand in one line, so they show the face's slopes only one way. "
    "Put them in a triangle around the camera: to the left, to the right and above."
)


def grouped(brightness: Array, normals: Array) -> list[list[int]]:
    """For each picture's brightness (pixels, pictures) on skin with about these normals."""
    brightness = brightness / np.maximum(brightness.mean(0), 1e-12)
    values = np.linalg.svd(brightness, compute_uv=False)
    for value, refusal in zip(values[1:], (ALIKE, IN_LINE), strict=False):
        if value <= LEAST_CONTRAST * values[0]:
            raise InputError(refusal)
    ways = unit(np.linalg.lstsq(normals, brightness, rcond=None)[0].T)[:, :2]
    # Each picture's lamp, or 3 for none.
    choices = np.array(list(product(range(4), repeat=len(ways))))
    members = choices[:, None] == np.arange(3)[:, None]
    members = members[members.any(2).all(1) & (np.diff(members.argmax(2)) > 0).all(1)]
    counts = members.sum(2, keepdims=True)
    middles = members @ ways / counts
    narrow = (length(ways - middles[:, :, None]) * members).max((1, 2)) < WIDEST
    offsets = middles - (counts * middles).sum(1, keepdims=True) / counts.sum(1, keepdims=True)
    scatter = offsets.swapaxes(1, 2) @ (counts * offsets) + 1e-9 * np.eye(2)
    costs = np.where(narrow, np.trace(np.linalg.inv(scatter), axis1=1, axis2=2), np.inf)
    return [np.flatnonzero(group).tolist() for group in members[costs.argmin()]]
