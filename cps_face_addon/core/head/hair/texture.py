"""Whether hair is straight, wavy, curly or coiled, by how far its streaks keep their direction.

The bounds lie between the model-labelled kinds among 68 portraits: see `docs/hair.md`.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, blur, depth_inside, length, smoothstep
from ...face.matte import Region
from .portrait import FAINT, Portrait

WIDE_MM = 8.0  # over which a curl turns
EDGE_MM, LEAST_MM2 = 2.0, 300  # that are kept from the outline, and the least area that tells
ABOVE_NOISE = (1.0, 1.6)  # the streaks' contrast over the noise's, over which they come to count
NO_NOISE = (0.27, 0.35)  # the coherence over which they do so anyway: noise has about 0.2
QUIETEST = 0.25  # the least share of the skin's noise variance that darker hair has
COILED, STREAKY = 0.26, (0.3, 0.45)  # of `coherence`
STEADY = (0.56, 0.82)  # of `steadiness`, over which streaks come to show the way of whole locks
# Straightness is steadiness, raised by this share of the coherence over this usual one. It is
# lowered by so much over these metres of thickness, for curls stand off the head.
SLEEKNESS, BULK = (0.6, 0.4), (0.1, (0.015, 0.035))
# By that, from curly to wavy: the radius and the pitch in metres. Above, it is straight.
CURLS = (0.64, 0.76), (0.0065, 0.004), (0.027, 0.07)
TIGHT = 0.045  # the pitch between those two
COILS = (0.006, 0.03), (0.0012, 0.0024)  # by the hair's thickness, their radius
BUSHY = (
    0.032  # metres thick. Hair that stands so high all round is not straight, if no streak shows.
)
THINNEST = 0.004  # and under this it is too short to curl


@dataclass(frozen=True)
class Curl:
    """A helix about a guide, in metres."""

    radius: float = 0.0
    pitch: float = 1.0

    @property
    def tight(self) -> bool:
        """Such hair springs up, and has no parting."""
        return self.pitch < TIGHT

    @property
    def coiled(self) -> bool:
        return 0 < self.radius <= COILS[1][-1]


@dataclass(frozen=True)
class Texture:
    """Each from 0 to 1."""

    coherence: float  # how alike the streaks run within a few mm
    steadiness: float  # how much of that is left over `WIDE_MM`
    sure: float  # that they are not noise

    @classmethod
    def of(cls, portraits: list[Portrait], region: Region) -> "Texture":
        rows = np.array([_measured(portrait, region) for portrait in portraits])
        return cls(*np.average(rows[:, 1:], 0, rows[:, 0] + 1e-6).tolist())

    @property
    def streaky(self) -> float:
        """Whether long strands show."""
        return float(smoothstep(*STREAKY, np.array(self.coherence)))

    @property
    def steady(self) -> float:
        """How well the streaks tell the way of whole locks."""
        return float(smoothstep(*STEADY, np.array(self.steadiness)))

    def curl(self, thickness: float, hanging: bool) -> Curl:
        plain = self.sure < 0.5
        if thickness < THINNEST:
            return Curl()
        if (thickness > BUSHY and not hanging) if plain else self.coherence < COILED:
            radius = float(np.interp(thickness, *COILS))
            return Curl(radius, 3.5 * radius)
        straight = self.steadiness + SLEEKNESS[0] * (self.coherence - SLEEKNESS[1])
        straight -= BULK[0] * float(smoothstep(*BULK[1], np.array(thickness)))
        straight = float(thickness < BUSHY) if plain else straight
        if straight > CURLS[0][-1] or thickness < 2 * THINNEST:
            return Curl()
        radius, pitch = (float(np.interp(straight, CURLS[0], own)) for own in CURLS[1:])
        return Curl(min(radius, 0.4 * thickness), pitch)


def _measured(portrait: Portrait, region: Region) -> tuple[float, float, float, float]:
    """The pixels that show it, and the fields of a `Texture`."""
    hair, skin = (
        depth_inside(portrait.inside(own) > 0.9) > EDGE_MM / portrait.mm
        for own in (region, Region.SKIN)
    )
    if hair.sum() * portrait.mm**2 < LEAST_MM2 or not skin[1::2, 1::2].any():
        return 0, COILED, 1, 0
    own, other = (np.median(portrait.image[mask].sum(1)) + 1e-6 for mask in (hair, skin))
    tensor, plain = portrait.streaks, portrait.tensor(skin.astype("f4"))
    hair, skin = (mask[1::2, 1::2][: len(tensor), : tensor.shape[1]] for mask in (hair, skin))
    ways = tensor[..., :2] / (tensor[..., 2:] + FAINT) * hair[..., None]
    near, wide = length(ways), WIDE_MM / portrait.mm / 2
    steadiness = length(blur(ways, wide))[hair] / (blur(near, wide)[hair] + 1e-6)
    noise: Array = np.percentile(plain[skin, 2], 25) * other**2
    contrast = np.median(tensor[hair, 2]) * own**2 / (noise * max(own / other, QUIETEST) + 1e-12)
    coherence = near[hair].mean()
    sure = np.maximum(smoothstep(*ABOVE_NOISE, np.sqrt(contrast)), smoothstep(*NO_NOISE, coherence))
    return hair.sum(), coherence, steadiness.mean(), float(sure)
