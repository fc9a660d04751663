"""Comparing the photo with a shape: the albedo that is left over, and how far to trust it.

The coarse solver and the fine relief share this, on lists of cells and on tiles of pixels.
"""

from collections.abc import Callable

import numpy as np

from ....base.arrays import Array, smoothstep
from ..numerics.planar import inner, normalised
from .lighting import FLOOR, LIMB, Direct, Rays, normals_of, per_lamp
from .radiance import Radiance

# A highlight is added to the diffuse light, so its contrast is 1 / brightness on smooth skin. But
# much of what is dark is hair or shade, which has none: contrast = brightness ** -ADDITIVE.
# The Jacobians hold it constant.
ADDITIVE, DARKEST = 0.4, 0.3
DARK = 0.08  # a lamp that gives less than this share of its light is fading into shadow
SHADED = 0.3  # and less than this share of what the shape predicts, close to a predicted shadow
FILL_SIGMA = 0.5  # room light is known to this share
PENUMBRA = 0.11  # radians of clearance within which a dim channel may be partly shadowed
# Standard deviations of log albedo that are added:
SHADOW_EDGE = 0.1  # beside a shadow
NORMAL_SLACK = 0.002  # per radian of the tangent of the lamp's angle, for unresolved bumps
SPECULAR_SIGMA = 0.06  # per unit of highlight, whose shape is only roughly known
HAIR_SIGMA = 0.035  # per unit of log darkness, because hair is not coloured like dark skin
LIMB_COLOUR = (0.8, 1.1, 1.1)  # limb darkening acts like a little more pigment


class Observation:
    """Arrays are (lamp, ...) unless said otherwise."""

    def __init__(
        self,
        photo: Radiance,
        ray: tuple[Array, Array],
        depth: Array,
        slopes: tuple[Array, Array],
        clearance: Array,
        fill: Array,
        widen: Callable[[Array], Array],
    ) -> None:
        """`fill` is the light that is not direct. `widen` replaces each value by the largest of
        its neighbourhood.
        """
        self.photo, self.lighting = photo, photo.lighting
        self.points = np.stack([ray[0] * depth, ray[1] * depth, -depth])
        self.normal, *self._turns = normals_of(*slopes, *ray)
        self._view = -normalised(self.points)
        self.facing = np.maximum(inner(self.normal, self._view), 0.2)  # (...)
        self.rays = Rays(self.lighting, self.points)
        self.direct = Direct(self.rays, self.normal)
        self.fill = fill

        # The brightest channels say how dark the skin is; a channel far below that is in shadow.
        unshadowed, lamps = self.direct.light + self.fill, np.maximum(photo.lamps, 0)
        trust = unshadowed * lamps * (1.01 - np.maximum(photo.high, photo.low)) + 1e-6
        self.brightness = np.clip(inner(lamps, trust) / inner(unshadowed, trust), 0.03, 2)
        shine = self.rays.strength * self.direct.specular
        matte = inner(lamps - shine, trust) / inner(unshadowed - shine, trust)
        matte = np.maximum(np.maximum(matte, 0.5 * self.brightness), DARKEST)
        self.contrast = np.power(matte, -ADDITIVE)
        self.direct.add_contrast(self.contrast)
        unshadowed = self.direct.light + self.fill
        self.brightness = np.clip(inner(lamps, trust) / inner(unshadowed, trust), 0.03, 2)
        own = lamps / self.brightness - self.fill
        near = smoothstep(0.35, 0.1, clearance)
        limit = np.maximum(DARK * self.rays.strength, SHADED * near * self.direct.light)
        self.dark = smoothstep(1, 0.4, (own - FILL_SIGMA * self.fill) / limit)
        self.dark *= smoothstep(0.7, 0.4, clearance)
        self.dark = np.maximum(self.dark, near * photo.low)
        self.near_dark = widen(self.dark)
        self.deficit = np.clip(1 - own / self.direct.light, 0, 1)
        self.shadow_sigma = 2 * self.dark + self.near_dark * (SHADOW_EDGE + 2 * self.deficit)
        self.shadow_sigma += smoothstep(PENUMBRA, -PENUMBRA, clearance) * self.deficit

        self.visible = 1 - self.dark
        light = self.direct.light * self.visible + self.fill
        self.radiance = photo.completed(light * self.brightness)
        # A bound says nothing while the model keeps it.
        over = light * self.brightness / (lamps + FLOOR) - 1
        self.clipped = photo.high * smoothstep(-0.15, 0, over)
        self.clipped += photo.low * smoothstep(0.3, 0, over)
        self.light = np.maximum(light, 0) + FLOOR
        self._lifted = np.maximum(self.radiance, 0) + FLOOR * self.brightness
        self.log_albedo = np.log(self._lifted / self.light)
        self.limb_colour = per_lamp(LIMB_COLOUR, self.points)
        self._limb = float(self.lighting.values[LIMB]) * self.limb_colour

    def residual(self) -> Array:
        return self.log_albedo - self._limb * np.log(self.facing)

    def variance(self) -> Array:
        """What the model cannot explain, apart from the skin's colour and the sensor's noise."""
        tangent_squared = np.maximum(1 - self.direct.cosine**2, 0) / self.light**2
        hair = HAIR_SIGMA * np.minimum(np.log(self.brightness) + 0.3, 0)
        gloss = SPECULAR_SIGMA * self.direct.specular / np.maximum(self.brightness, 0.1)
        variances = self.shadow_sigma**2 + self.clipped**2 + gloss**2 + hair**2
        return variances + NORMAL_SLACK**2 * tangent_squared

    def noise_variance(self, noise: Array, least: float = 0.0) -> Array:
        """For each channel's noise (3,) in the photo's values, and `least` of full light."""
        variance = self.photo.variance(noise)
        return (np.maximum(variance, least**2) if least else variance) / self._lifted**2

    def by_colours(self, weights: Array) -> Array:
        """The derivatives of a weighted sum of the residuals, by the photo's values."""
        return self.photo.by_colours(weights / self._lifted)

    def by_light(self, change: Array) -> Array:
        """The residual's derivative for a change of each lamp's direct light."""
        return -self.visible * change / self.light

    def by_slopes(self) -> list[Array]:
        """The residual's derivatives by the slope to the right and the slope upwards."""
        return [
            self.by_light(self.direct.along(turn))
            - self._limb * (inner(turn, self._view) / self.facing)
            for turn in self._turns
        ]
