"""Comparing the photo with a shape: the albedo that is left over, and how far to trust it.

The coarse solver and the fine relief share this, on lists of cells and on tiles of pixels.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, smoothstep
from .lighting import FLOOR, LIMB, Direct, Lighting, Rays, normals_of
from .planar import inner, mix, normalised

DARK = 0.08  # a lamp that gives less than this share of its light is fading into shadow
FLOOR_DOUBT = 0.5  # stray light is known to this share
PENUMBRA = 0.11  # radians of clearance within which a dim channel may be partly shadowed
# Standard deviations of log albedo that are added:
SHADOW_EDGE = 0.1  # beside a shadow
NORMAL_SLACK = 0.002  # per radian of the tangent of the lamp's angle, for unresolved bumps
GLOSS_DOUBT = 0.27  # per unit of highlight, whose shape is only roughly known
HAIR_DOUBT = 0.035  # per unit of log darkness, because hair is not coloured like dark skin
CLIPPED = (0.9, 0.99)  # pixel values over which a channel stops counting
LIMB_COLOUR = (0.8, 1.1, 1.1)  # limb darkening acts like a little more pigment


class Observation:
    """Arrays are (channel, ...) unless said otherwise."""

    def __init__(
        self,
        colours: Array,
        lighting: Lighting,
        ray: tuple[Array, Array],
        depth: Array,
        slopes: tuple[Array, Array],
        clearance: Array,
        widen: Callable[[Array], Array],
    ) -> None:
        """`widen` replaces each value by the largest of its neighbourhood."""
        self.lighting = lighting
        self.points = np.stack([ray[0] * depth, ray[1] * depth, -depth])
        self.normal, *self._turns = normals_of(*slopes, *ray)
        self._view = -normalised(self.points)
        self.facing = np.maximum(inner(self.normal, self._view), 0.2)  # (...)
        self.rays = Rays(lighting, self.points)
        self.direct = Direct(self.rays, self.normal)
        self.exposure = lighting.exposure(colours)

        # The brightest channels say how dark the skin is; a channel far below that is in shadow.
        unshadowed = lighting.received(self.direct.light)
        stray, trust = unshadowed - self.direct.light, unshadowed * self.exposure + 1e-6
        self.brightness = np.clip(inner(self.exposure, trust) / inner(unshadowed, trust), 0.03, 2)
        own = self.exposure / self.brightness - stray
        self.dark = smoothstep(DARK, 0.4 * DARK, own / self.rays.strength - FLOOR_DOUBT * stray)
        self.dark *= smoothstep(0.7, 0.4, clearance)
        self.near_dark = widen(self.dark)
        self.deficit = np.clip(1 - own / self.direct.light, 0, 1)
        self.shadow_doubt = 2 * self.dark + self.near_dark * (SHADOW_EDGE + 2 * self.deficit)
        self.shadow_doubt += smoothstep(PENUMBRA, -PENUMBRA, clearance) * self.deficit
        self.clipped = smoothstep(*CLIPPED, colours)

        self.visible = 1 - self.dark
        self.light = lighting.received(self.direct.light * self.visible) + FLOOR
        self.log_albedo = np.log((self.exposure + FLOOR * self.brightness) / self.light)
        self.limb_colour = np.array(LIMB_COLOUR, "f4").reshape((3,) + (1,) * depth.ndim)
        self._limb = float(lighting.values[LIMB]) * self.limb_colour

    def residual(self) -> Array:
        """Log albedo in the photo's own tones, so that no tone curve can shrink it."""
        return self.lighting.exponent * self.log_albedo - self._limb * np.log(self.facing)

    def variance(self) -> Array:
        """What the model cannot explain, apart from the skin's colour and the sensor's noise."""
        tangent_squared = np.maximum(1 - self.direct.cosine**2, 0) / self.light**2
        hair = HAIR_DOUBT * np.minimum(np.log(self.brightness) + 0.3, 0)
        gloss = GLOSS_DOUBT * self.rays.gloss * self.direct.lobe
        doubts = self.shadow_doubt**2 + self.clipped + gloss**2 + hair**2
        return doubts + NORMAL_SLACK**2 * tangent_squared

    def by_light(self, change: Array) -> Array:
        """The residual's derivative for a change of each lamp's direct light."""
        mixed = mix(np.eye(3) + self.lighting.crosstalk, self.visible * change)
        return mixed * (-self.lighting.exponent / self.light)

    def by_slopes(self) -> list[Array]:
        """The residual's derivatives by the slope to the right and the slope upwards."""
        return [
            self.by_light(self.direct.along(turn))
            - self._limb * (inner(turn, self._view) / self.facing)
            for turn in self._turns
        ]
