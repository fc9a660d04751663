"""How skin differs between a capture's three channels."""

from dataclasses import dataclass

import numpy as np

from ....base.arrays import Array, unit
from ....photo.rig import TYPICAL_ALBEDO

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Palette:
    albedo: Triple  # of typical skin
    pigment: Triple  # the direction in which more of it lowers the log albedo
    gloss: Triple  # a highlight is strongest against the colour that skin absorbs
    limb: Triple  # limb darkening acts like a little more pigment
    # The shares that are left of the hue of lips, brows and hair, and of plain skin's changes of
    # hue. The model's own errors differ between the channels too, so the second is never zero.
    hue: float
    mottling: float

    @property
    def axes(self) -> Array:
        """Rows: along pigment, red to blue, and green to magenta."""
        pigment = unit(np.array(self.pigment))
        warmth = unit(np.cross(pigment, [0.25, -0.78, 0.58]))
        return np.array([pigment, warmth, np.cross(pigment, warmth)])

    @property
    def spread(self) -> Array:
        """Along those, over that under coloured lamps."""
        return np.array([1, self.mottling, self.mottling])

    def covariance(self, sigmas: Array | Triple) -> Array:
        """Of log albedo, with these standard deviations along the axes under coloured lamps."""
        axes = self.axes * (self.spread * sigmas)[:, None]
        return axes.T @ axes


COLOURED = Palette(tuple(TYPICAL_ALBEDO), (0.5, 0.62, 0.67), (0.75, 1, 1.25), (0.8, 1.1, 1.1), 1, 1)
# White lights in turn all meet the same albedo.
GREY = Palette((0.32, 0.32, 0.32), (1, 1, 1), (1, 1, 1), (1, 1, 1), 0, 0.45)
