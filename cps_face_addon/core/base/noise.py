"""Solid noise: a function of position, so a surface that is cut from it has no seams."""

import numpy as np
from scipy import ndimage

from .arrays import Array

_SIDE = 96


class SolidNoise:
    """Smooth, with unit variance."""

    def __init__(self, random: np.random.Generator) -> None:
        cube = ndimage.gaussian_filter(random.standard_normal((_SIDE,) * 3), 1.3, mode="wrap")
        self._cube = cube / cube.std()

    def __call__(self, points: Array, shift: Array | float = 0, order: int = 1) -> Array:
        """At points (n, 3) in units of its features' size. Another `shift` gives another noise.
        An `order` of 3 makes its slope smooth too.
        """
        cells = (3 * points + shift * _SIDE) % _SIDE
        return ndimage.map_coordinates(self._cube, cells.T, order=order, mode="grid-wrap")
