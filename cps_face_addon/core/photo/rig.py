"""The three lamps, and the paper's image equation."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..base.arrays import Array, dot
from ..base.errors import InputError
from .tone_curve import ToneCurve

COLOURS = ("red", "green", "blue")
TYPICAL_ALBEDO = np.array([0.45, 0.29, 0.22])  # linear RGB of a medium skin
USUAL_COSINE = 0.75  # between the normal of a face's skin and the way to a lamp


@dataclass(frozen=True)
class Response:
    """How a real rig departs from the paper's model. The defaults are the paper's."""

    exponent: float = 1.0  # in its middle tones, the decoded photo is light to this power
    gloss: float = 0.0  # the highlight's peak, as a share of skin that faces the lamp
    beam: float = 0.0  # the paper's mu: a lamp dims with this power of the cosine off its axis
    limb: float = 0.0  # skin darkens with this power of the cosine to the line of sight
    ambient: Array = field(default_factory=lambda: np.zeros(3))  # share of each channel's lamp
    # Entry (i, j) is how much lamp j shows in channel i on usual skin, as a share of that channel's
    # own lamp. A colour matrix can make it negative.
    crosstalk: Array = field(default_factory=lambda: np.zeros((3, 3)))
    shine: float = 0.0  # like `gloss`, for a highlight half as wide
    bounce: float = 0.0  # of the light that the face throws on itself, over that of typical skin
    toe: float = 0.0  # these three complete the tone curve: see `ToneCurve`
    shoulder: float = 0.0
    hue: float = 0.0
    flattening: float = 0.0  # local tone mapping has divided by this power of the surroundings
    # Whether all this describes the file's own channels, or those that a colour profile and a
    # de-crosstalk matrix make of them.
    stored_channels: bool = False
    # Above zero, the lamps are patches of a screen. It is a patch's side over its distance, and
    # `beam` is then about the screen's normal.
    patch: float = 0.0
    # Room light is `ambient` on skin that faces the camera, and grows by this times the normal's
    # departure from that: towards a window, a ceiling lamp, or a bright wall or shirt.
    room: Array = field(default_factory=lambda: np.zeros(3))
    in_turn: bool = False  # the lamps are white, and each channel is the brightness of one picture


@dataclass(frozen=True)
class Rig:
    """Point lamps in the camera's frame. Row i lights channel i.

    A pixel's value is albedo x gain x cosine / distance². One photo cannot tell a lamp's power
    from the skin's colour, so the gains are those that give the face the albedo `skin`.
    """

    positions: Array  # (3, 3) metres
    gains: Array  # (3,) square metres
    response: Response = field(default_factory=Response)
    skin: Array = field(default_factory=TYPICAL_ALBEDO.copy)  # (3,) linear RGB

    def for_skin(self, skin: Array) -> "Rig":
        """The lamps that make the same photo of another skin."""
        return replace(self, gains=self.gains * self.skin / skin, skin=skin)

    def exposure(self, centre: Array) -> float:
        """The photo's value over the light, on usual skin at the face's centre.

        The tone curve keeps white, so one with a shoulder shows skin brighter than the gains say.
        """
        response, offsets = self.response, self.positions - centre
        curve = ToneCurve(1 / response.exponent, response.toe, response.shoulder)
        light = (USUAL_COSINE * self.gains * self.skin / dot(offsets, offsets)).mean().clip(max=1)
        return float(curve.values(light) / light)


def light_vectors(lamps: Array, points: Array) -> Array:
    """The paper's L (Eq. 4): for points (..., 3), one row per lamp (..., lamps, 3)."""
    offsets = lamps.astype(points.dtype) - points[..., None, :]
    squared = dot(offsets, offsets)
    return offsets / (squared * np.sqrt(squared))[..., None]


def shading(lamps: Array, points: Array, normals: Array) -> Array:
    """The paper's L n (..., lamps). It is negative where a point faces away from a lamp."""
    return dot(light_vectors(lamps, points), normals[..., None, :])


def rig_at(positions: Array, colours: Array, points: Array, normals: Array) -> Rig:
    """Lamps at known positions, with the gains that give skin pixels (n, 3) the typical albedo."""
    lit = shading(positions, points, normals)
    gains = []
    for name, channel, light in zip(COLOURS, colours.T, lit.T, strict=True):
        bright = light > max(np.median(light), 0)
        gains.append(np.median(channel[bright] / light[bright]) if bright.any() else 0.0)
        if not gains[-1] > 0:
            raise InputError(
                f"The {name} lamp does not light the face. Check that it is on, and that any lamp "
                "positions you gave are in metres in the camera's frame, looking along -z."
            )
    return Rig(positions, np.array(gains) / TYPICAL_ALBEDO)
