"""A camera's tone curve, as a way back from the photo to light.

The log of light is a sum of three fixed functions of the photo's value, so it is linear in the
curve's parameters: a power, a toe and a shoulder. White stays white.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array

TOE_LEVEL = 0.02  # the value below which the toe bends
SHOULDER_REACH = 0.8  # the shoulder would be flat at one over this
BLACK = 1e-6
_LEVELS = np.geomspace(BLACK, 1, 200)


def curve_basis(values: Array) -> Array:
    """(3, ...): what the power, the toe and the shoulder each multiply."""
    values = np.maximum(values, BLACK)
    return np.stack([np.log(values), _toe(values), _shoulder(values)])


def _toe(values: Array) -> Array:
    return np.log((1 + TOE_LEVEL / values) / (1 + TOE_LEVEL))


def _shoulder(values: Array) -> Array:
    return np.log((1 - SHOULDER_REACH) / (1 - SHOULDER_REACH * np.clip(values, 0, 1)))


@dataclass(frozen=True)
class ToneCurve:
    power: float = 1.0  # one over the photo's exponent
    toe: float = 0.0
    shoulder: float = 0.0
    hue: float = 0.0  # from a curve on each channel (0) to one that keeps the hue (1)

    def light(self, colours: Array) -> Array:
        """For a photo (3, ...)."""
        light = self.each(colours)
        return light + self.hue * hue_shift(colours, light) if self.hue else light

    def each(self, values: Array) -> Array:
        """The same for each channel by itself."""
        values = np.maximum(values, BLACK)
        if self == ToneCurve():
            return values
        logs = self.power * np.log(values)
        return np.exp(logs + self.toe * _toe(values) + self.shoulder * _shoulder(values))

    def values(self, light: Array) -> Array:
        """The inverse of `each`, up to white."""
        return np.interp(light, self.each(_LEVELS), _LEVELS).astype("f4")

    def slope(self, values: Array) -> Array:
        """Of log light against the log of the value."""
        reach = SHOULDER_REACH * np.clip(values, 0, 1)
        toe = TOE_LEVEL / (np.maximum(values, 0) + TOE_LEVEL)
        return self.power - self.toe * toe + self.shoulder * reach / (1 - reach)


USUAL_CURVE = ToneCurve(0.7, -0.08, 0.65)  # of a camera that develops its own pictures


def hue_shift(colours: Array, light: Array) -> Array:
    """RAW converters curve the largest and the least channel, and keep the third's place between
    them. This is what that adds to the `light` of a curve on each channel.
    """
    low, least = colours.min(0), light.min(0)
    place = (colours - low) / (colours.max(0) - low + BLACK)
    return least + (light.max(0) - least) * place - light
