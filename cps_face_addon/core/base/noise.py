"""Solid noise: a function of position, so a surface that is cut from it has no seams."""

from functools import cache

import cv2
import numpy as np
from scipy import ndimage

from .arrays import Array

_SIDE = 96


class SolidNoise:
    """Smooth, with unit variance."""

    def __init__(self, random: np.random.Generator) -> None:
        cube = ndimage.gaussian_filter(random.standard_normal((_SIDE,) * 3), 1.3, mode="wrap")
        self._cube = cube / cube.std()
        self._sheet = np.pad(self._cube, (0, 1), "wrap").reshape(-1, _SIDE + 1).astype("f4")

    def __call__(self, points: Array, shift: Array | float = 0, order: int = 1) -> Array:
        """At points (n, 3) in units of its features' size. Another `shift` gives another noise.
        An `order` of 3 makes its slope smooth too.
        """
        cells = (3 * points + shift * _SIDE) % _SIDE
        return ndimage.map_coordinates(self._cube, cells.T, order=order, mode="grid-wrap")

    def quickly(self, points: Array, shift: float = 0) -> Array:
        """The same of order 1, to within a 32nd of a cell, and several times faster."""
        side = int(np.sqrt(len(points))) + 1
        cells = np.zeros((3, side * side), "f4")
        cells[:, : len(points)] = points.T * np.float32(3 / _SIDE) + np.float32(shift)
        layers, rows, columns = ((cells - np.floor(cells)) * (_SIDE - 1e-3)).reshape(3, side, side)
        layer = np.floor(layers)
        near, far = (
            cv2.remap(self._sheet, columns, rows + (layer + up) * (_SIDE + 1), cv2.INTER_LINEAR)
            for up in (0, 1)
        )
        return (near + (far - near) * (layers - layer)).ravel()[: len(points)]


@cache
def seeded_noise(seed: int) -> SolidNoise:
    return SolidNoise(np.random.default_rng(seed))
