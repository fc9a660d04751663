"""Comparing the photo with a shape: the albedo that is left over, and how far to trust it.

    light    = visible direct + fill
    residual = log(radiance / light) - limb log(n·v)

The coarse solver and the fine relief share this, on lists of cells and on tiles of pixels.
"""

from collections.abc import Callable

import numpy as np

from ....base.arrays import Array
from ..numerics.planar import inner
from .geometry import Geometry
from .lighting import FLOOR, LIMB, Direct, Lighting, Rays, per_lamp
from .radiance import Radiance
from .shadows import Shadows

# A highlight is added to the diffuse light, so its contrast is 1 / brightness on smooth skin. But
# much of what is dark is hair or shade, which has none: contrast = brightness ** -ADDITIVE.
# The Jacobians hold it constant.
ADDITIVE, DARKEST = 0.4, 0.3
SHADED = 0.8  # by which a lamp that may be hidden counts for less in the brightness
# Standard deviations of log albedo that are added:
NORMAL_SLACK = 0.002  # per radian of the tangent of the lamp's angle, for unresolved bumps
SPECULAR_SIGMA = 0.06  # per unit of highlight, whose shape is only roughly known
HAIR_SIGMA = 0.035  # per unit of log darkness, because hair is not coloured like dark skin


class Observation:
    """Arrays are (lamp, ...) unless said otherwise."""

    def __init__(
        self,
        photo: Radiance,
        geometry: Geometry,
        clearance: Array,
        shade: Array,
        fill: Array,
        widen: Callable[[Array], Array],
    ) -> None:
        """`fill` is the light that is not direct. For the others, see `Shadows.seen`."""
        self.photo, self.geometry, self.fill = photo, geometry, fill
        self.direct = Direct(Rays(self.lighting, geometry.points), geometry.normal)
        self.brightness = self._lit_brightness(shade)  # (...) of the skin, over the usual
        self.shadows = Shadows.seen(
            photo, self.brightness, self.direct, fill, clearance, shade, widen
        )
        light = self.direct.light * self.shadows.visible + fill
        self.radiance = photo.completed(light * self.brightness)
        self.radiance += self.shadows.cast * np.maximum(light * self.brightness - self.radiance, 0)
        self.clipped = photo.uninformative(light * self.brightness)
        self.light = np.maximum(light, 0) + FLOOR
        self._lifted = np.maximum(self.radiance, 0) + FLOOR * self.brightness
        self.log_albedo = np.log(self._lifted / self.light)

    @property
    def lighting(self) -> Lighting:
        return self.photo.lighting

    def residual(self) -> Array:
        return self.log_albedo + float(self.lighting.values[LIMB]) * self.by_limb()

    def variance(self) -> Array:
        """What the model cannot explain, apart from the skin's colour and the sensor's noise."""
        tangent_squared = np.maximum(1 - self.direct.cosine**2, 0) / self.light**2
        hair = HAIR_SIGMA * self.lighting.palette.hue * np.minimum(np.log(self.brightness) + 0.3, 0)
        gloss = SPECULAR_SIGMA * self.direct.specular / np.maximum(self.brightness, 0.1)
        variances = self.shadows.sigma**2 + self.clipped**2 + gloss**2 + hair**2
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
        return -self.shadows.visible * change / self.light

    def by_limb(self) -> Array:
        return -per_lamp(self.lighting.palette.limb, self.light) * np.log(self.geometry.facing)

    def by_slopes(self) -> list[Array]:
        """The residual's derivatives by the slope to the right and the slope upwards."""
        geometry = self.geometry
        limb = float(self.lighting.values[LIMB]) * per_lamp(self.lighting.palette.limb, self.light)
        return [
            self.by_light(self.direct.along(turn))
            - limb * (inner(turn, geometry.view) / geometry.facing)
            for turn in geometry.normal_by_slopes
        ]

    def _lit_brightness(self, shade: Array) -> Array:
        """By the brightest channels, as the others may be in shadow. It sets the contrast of the
        highlight, which in turn changes it a little.
        """
        photo, direct = self.photo, self.direct
        light, lamps = direct.light + self.fill, np.maximum(photo.lamps, 0)
        trust = (
            light * lamps * (1.01 - np.maximum(photo.high, photo.low)) * (1 - SHADED * shade) + 1e-6
        )

        def ratio(shown: Array, predicted: Array) -> Array:
            return inner(shown, trust) / inner(predicted, trust)

        shine, rough = direct.rays.strength * direct.specular, ratio(lamps, light).clip(0.03, 2)
        matte = np.maximum(ratio(lamps - shine, light - shine), np.maximum(rough / 2, DARKEST))
        direct.add_contrast(matte**-ADDITIVE)
        return ratio(lamps, direct.light + self.fill).clip(0.03, 2)
