"""The image model: the light that each channel receives from a rig, and its derivatives."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, length
from ..rig import Response, Rig
from .planar import inner, mix, normalised

GLOSS_SHARPNESS = 22.0  # of the lobe exp(s (n.h - 1)): a microfacet slope of about 0.3
TERMINATOR = 0.03  # cosines within this of zero are rounded off, as skin and lamp size do
FLOOR = 0.01  # of full light; added to photo and model alike, so that both have a logarithm
_OFF_DIAGONAL = ~np.eye(3, dtype=bool)

# The rig's parameters, as one vector.
LAMPS, GAINS, AMBIENT, CROSSTALK = slice(0, 9), slice(9, 12), slice(12, 15), slice(15, 21)
EXPONENT, GLOSS, BEAM, LIMB, PARAMETERS = range(21, 26)


@dataclass(frozen=True)
class Lighting:
    """A rig, normalised so that each lamp gives 1 to skin that faces it at the face's centre."""

    centre: Array  # (3,)
    values: Array  # (PARAMETERS,); lamps are relative to the centre, gains are logs of pixel values

    @classmethod
    def of(cls, rig: Rig, centre: Array, skin: Array) -> "Lighting":
        """`skin` is the albedo that the rig's gains go with."""
        response, lamps = rig.response, rig.positions - centre
        gains = np.log(rig.gains * skin / length(lamps) ** 2) * response.exponent
        arrays = (lamps, gains, response.ambient, response.crosstalk[_OFF_DIAGONAL])
        scalars = [response.exponent, response.gloss, response.beam, response.limb]
        return cls(centre, np.concatenate([*(array.ravel() for array in arrays), scalars]))

    def rig(self, skin: Array) -> Rig:
        exponent, gloss, beam, limb = self.values[EXPONENT:].tolist()
        response = Response(exponent, gloss, beam, limb, self.values[AMBIENT], self.crosstalk)
        gains = np.exp(self.values[GAINS] / exponent) * length(self.lamps) ** 2 / skin
        return Rig(self.centre + self.lamps, gains, response)

    @property
    def lamps(self) -> Array:
        return self.values[LAMPS].reshape(3, 3)

    @property
    def exponent(self) -> float:
        return float(self.values[EXPONENT])

    @property
    def crosstalk(self) -> Array:
        matrix = np.zeros((3, 3))
        matrix[_OFF_DIAGONAL] = self.values[CROSSTALK]
        return matrix

    def stepped(self, step: Array) -> "Lighting":
        return replace(self, values=self.values + step)

    def exposure(self, image: Array) -> Array:
        """A photo (3, ...) as light times albedo, where the face's usual albedo is 1."""
        relative = image * _per_lamp(np.exp(-self.values[GAINS]), image)
        return np.maximum(relative, 1e-8) ** (1 / self.exponent)

    def received(self, direct: Array) -> Array:
        """What each channel gets from each lamp's direct light (3, ...), and from the room."""
        return mix(np.eye(3) + self.crosstalk, direct) + _per_lamp(self.values[AMBIENT], direct)


def _per_lamp(values: Array, like: Array) -> Array:
    return values.astype("f4").reshape(values.shape + (1,) * (like.ndim - 1))


class Rays:
    """From points (3, ...) to the lamps. Vectors are (xyz, lamp, ...), scalars (lamp, ...)."""

    def __init__(self, lighting: Lighting, points: Array) -> None:
        lamps = _per_lamp(lighting.lamps.T, points)
        offsets = lamps - (points - _per_lamp(lighting.centre, points))[:, None]
        squared = inner(offsets, offsets)
        self.direction = offsets / np.sqrt(squared)
        # The log of the cosine off the lamp's axis, which is taken to point at the face's centre.
        self.off_axis = inner(self.direction, normalised(lamps)) - 1
        beam = float(lighting.values[BEAM]) * self.off_axis
        self.strength = inner(lamps, lamps) / squared * np.exp(beam)
        self.halfway = normalised(self.direction - normalised(points)[:, None])
        self.gloss = float(lighting.values[GLOSS])


class Direct:
    """Each lamp's light (lamp, ...) on unit normals (3, ...), before shadows."""

    def __init__(self, rays: Rays, normal: Array) -> None:
        self._rays, self._normal = rays, normal[:, None]
        self.cosine = inner(rays.direction, self._normal)
        self._rounded = np.sqrt(self.cosine * self.cosine + TERMINATOR**2)
        self._to_highlight = inner(rays.halfway, self._normal)
        self.lobe = np.exp(GLOSS_SHARPNESS * (self._to_highlight - 1))
        self.light = rays.strength * ((self.cosine + self._rounded) / 2 + rays.gloss * self.lobe)

    def along(self, turns: Array) -> Array:
        """The light's derivative (lamp, ...) for a change (3, ...) of the normal."""
        rays, turns = self._rays, turns[:, None]
        matte = (1 + self.cosine / self._rounded) / 2 * inner(rays.direction, turns)
        shiny = rays.gloss * GLOSS_SHARPNESS * self.lobe * inner(rays.halfway, turns)
        return rays.strength * (matte + shiny)


def normals_of(right: Array, up: Array, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """The normal (3, ...) for slopes of height on the ray (x, y, -1), and its derivatives."""
    raw = np.stack([-right, -up, 1 - right * x - up * y])
    inverse = 1 / np.sqrt(inner(raw, raw))
    normal = raw * inverse
    turns = []
    for axis, ray in enumerate((x, y)):
        turn = normal * ((normal[axis] + ray * normal[2]) * inverse)
        turn[axis] -= inverse
        turn[2] -= ray * inverse
        turns.append(turn)
    return normal, turns[0], turns[1]
