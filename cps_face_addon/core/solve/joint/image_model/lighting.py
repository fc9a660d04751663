"""The light that each lamp gives a point x with normal n, and its derivatives.

    direct = (|P|² / |P - x|²) exp(beam (l·a - 1)) [max(n·l, 0) + tint (gloss D + shine D⁴)]
    D      = exp(s (n·h - 1))

P is the lamp and a its direction from the face's centre, l its direction from x, and h the half
vector. The first factor and n·l are Eq. 4 of Chen et al. 2020. D is a spherical Gaussian in place
of a microfacet distribution.

The patches of a screen all face one way, along the normal m of their plane. For them the beam's
factor is (l·m / a·m)^beam, and the terminator is as soft as they are large.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....base.arrays import Array, length, unit
from ....photo.rig import TYPICAL_ALBEDO, Response, Rig
from ....photo.tone_curve import ToneCurve
from ..numerics.planar import inner, normalised
from .palette import COLOURED, GREY, Palette

GLOSS_SHARPNESS = 22.0  # of the lobe exp(s (n.h - 1)): a microfacet slope of about 0.3
TERMINATOR = 0.03  # cosines within this of zero are rounded off, as skin and lamp size do
# A square's directions have a standard deviation of its side / √12, and a Gaussian's mean excess
# over zero is 0.4 of that. The rounding gives half its own width there.
PATCH_TERMINATOR = 0.8 / 12**0.5
GRAZING = 0.1  # the least cosine at which a screen is taken to shine
FLOOR = 0.01  # of full light; added to photo and model alike, so that both have a logarithm
OFF_DIAGONAL = ~np.eye(3, dtype=bool)

# θ: the rig's and the camera's parameters, as one vector.
LAMPS, GAINS, AMBIENT, CROSSTALK = slice(0, 9), slice(9, 12), slice(12, 15), slice(15, 21)
POWER, TOE, SHOULDER, HUE, TONE_MAPPING, GLOSS, SHINE, BEAM, LIMB, INTERREFLECTION = range(21, 31)
ROOM, PARAMETERS = slice(31, 34), 34
CURVE, CAMERA = slice(POWER, HUE), slice(CROSSTALK.start, GLOSS)
_NAMED = ("toe", "shoulder", "hue", "flattening", "gloss", "shine", "beam", "limb", "bounce")


@dataclass(frozen=True)
class Lighting:
    """A rig, normalised so that each lamp gives 1 to skin that faces it at the face's centre.

    A pixel is curve(clip(gains x mixing @ (albedo x light))), where the face's usual albedo is 1.
    """

    centre: Array  # (3,)
    # (PARAMETERS,). Lamps are relative to the centre, gains are logs, and room light is counted
    # before the mixing, as a share of each lamp.
    values: Array
    patch: float = 0.0  # see `Response`
    in_turn: bool = False  # likewise

    @classmethod
    def of(cls, rig: Rig, centre: Array) -> "Lighting":
        response, lamps = rig.response, rig.positions - centre
        gains = np.log(rig.gains * rig.skin / length(lamps) ** 2)
        ambient = np.linalg.solve(np.eye(3) + response.crosstalk, response.ambient)
        arrays = (lamps, gains, ambient, response.crosstalk[OFF_DIAGONAL])
        scalars = [1 / response.exponent, *(getattr(response, name) for name in _NAMED)]
        values = np.concatenate([*(array.ravel() for array in arrays), scalars, response.room])
        return cls(centre, values, response.patch, response.in_turn)

    def rig(self) -> Rig:
        response = Response(
            exponent=1 / self.curve.power,
            ambient=self.mixing @ self.values[AMBIENT],
            crosstalk=self.mixing - np.eye(3),
            room=self.values[ROOM].copy(),
            stored_channels=True,
            patch=self.patch,
            in_turn=self.in_turn,
            **dict(zip(_NAMED, self.values[TOE : ROOM.start].tolist(), strict=True)),
        )
        gains = np.exp(self.values[GAINS]) * length(self.lamps) ** 2 / TYPICAL_ALBEDO
        return Rig(self.positions, gains, response)

    @property
    def palette(self) -> Palette:
        return GREY if self.in_turn else COLOURED

    @property
    def lamps(self) -> Array:
        return self.values[LAMPS].reshape(3, 3)

    @property
    def positions(self) -> Array:
        """The lamps in the camera's frame."""
        return self.centre + self.lamps

    @property
    def screen_normal(self) -> Array:
        """Of the lamps' plane, away from the face."""
        normal = unit(np.cross(*(self.lamps[1:] - self.lamps[0])))
        return normal if normal @ self.lamps[0] > 0 else -normal

    @property
    def curve(self) -> ToneCurve:
        return ToneCurve(*self.values[POWER:TONE_MAPPING].tolist())

    @property
    def mixing(self) -> Array:
        matrix = np.eye(3)
        matrix[OFF_DIAGONAL] = self.values[CROSSTALK]
        return matrix

    @property
    def unmixing(self) -> Array:
        return np.linalg.inv(self.mixing)

    def stepped(self, step: Array) -> "Lighting":
        return replace(self, values=self.values + step)

    def scale(self, surround: Array) -> Array:
        """What each channel's light is multiplied by (3, ...), to undo the gains and a phone's
        local tone mapping. `surround` (...) is from `surroundings`.
        """
        gains = per_lamp(np.exp(-self.values[GAINS]), surround[None])
        tone_mapping = float(self.values[TONE_MAPPING])
        return gains * np.exp(tone_mapping * surround) if tone_mapping else gains


def per_lamp(values: Array | tuple[float, ...], like: Array) -> Array:
    return np.asarray(values, "f4").reshape(np.shape(values) + (1,) * (like.ndim - 1))


class Rays:
    """From points (3, ...) to the lamps. Vectors are (xyz, lamp, ...), scalars (lamp, ...)."""

    def __init__(self, lighting: Lighting, points: Array) -> None:
        lamps = per_lamp(lighting.lamps.T, points)
        offsets = lamps - (points - per_lamp(lighting.centre, points))[:, None]
        squared = inner(offsets, offsets)
        self.direction = offsets / np.sqrt(squared)
        # The log of the cosine off the lamp's axis, less that towards the face's centre.
        if lighting.patch:
            normal = per_lamp(lighting.screen_normal, lamps)
            own, usual = (inner(way, normal) for way in (self.direction, normalised(lamps)))
            self.off_axis = np.log(np.maximum(own, GRAZING) / np.maximum(usual, GRAZING))
        else:  # the axis is taken to point at that centre
            self.off_axis = inner(self.direction, normalised(lamps)) - 1
        self.terminator = float(np.hypot(TERMINATOR, PATCH_TERMINATOR * lighting.patch))
        beam = float(lighting.values[BEAM]) * self.off_axis
        self.strength = inner(lamps, lamps) / squared * np.exp(beam)
        self.halfway = normalised(self.direction - normalised(points)[:, None])
        self.tint = per_lamp(lighting.palette.gloss, points)
        self.gloss, self.shine = (self.tint * float(lighting.values[i]) for i in (GLOSS, SHINE))


class Direct:
    """Each lamp's light (lamp, ...) on unit normals (3, ...), before shadows."""

    def __init__(self, rays: Rays, normal: Array) -> None:
        self.rays, self._normal = rays, normal[:, None]
        self.cosine = inner(rays.direction, self._normal)
        self._rounded = np.sqrt(self.cosine * self.cosine + rays.terminator**2)
        self._to_highlight = inner(rays.halfway, self._normal)
        self.lobe = np.exp(GLOSS_SHARPNESS * (self._to_highlight - 1))
        self.core = np.square(np.square(self.lobe))
        self.specular = rays.gloss * self.lobe + rays.shine * self.core
        self.contrast: Array | float = 1.0
        self._matte = (self.cosine + self._rounded) / 2
        self.light = rays.strength * (self._matte + self.specular)

    def add_contrast(self, contrast: Array | float) -> None:
        """Light is counted against the albedo, so a highlight has more where that is low."""
        self.contrast = contrast
        for values in (self.lobe, self.core, self.specular):
            values *= contrast
        self.light = self.rays.strength * (self._matte + self.specular)

    def along(self, turns: Array) -> Array:
        """The light's derivative (lamp, ...) for a change (3, ...) of the normal."""
        rays, turns = self.rays, turns[:, None]
        matte = (1 + self.cosine / self._rounded) / 2 * inner(rays.direction, turns)
        shiny = rays.gloss * self.lobe + 4 * rays.shine * self.core
        shiny *= GLOSS_SHARPNESS * inner(rays.halfway, turns)
        return rays.strength * (matte + shiny)
