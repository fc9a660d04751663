"""Eyes and mouth for a surface whose method took everything for skin."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, blur
from ..face.parts.anatomy import Anatomy
from ..face.parts.gaze import place_eyeballs
from ..face.parts.parsing import Parts
from ..face.parts.patch import Delit
from ..face.proxy.features import landmark_sigma
from ..face.proxy.proxy import Proxy
from ..geometry.resampling import extend, sample
from ..solve.surface import Surface
from .tint import destained


def parsed(surface: Surface, proxy: Proxy) -> tuple[Surface, Anatomy]:
    """They are found in its albedo, which also loses the lamps' stains."""
    if surface.anatomy:
        return surface, surface.anatomy
    view, mask = surface.camera, surface.mask
    own_mm = 1000 * proxy.metres_per_pixel * proxy.camera.focal_px / view.focal_px
    plain = mask * (landmark_sigma(proxy, view, own_mm) == 0)
    albedo = destained(extend(surface.albedo, mask), plain.astype("f4"), own_mm)
    skin = np.median(albedo[plain if plain.any() else mask], axis=0) + 1e-4
    shares = albedo / skin + np.float32(0.01)

    def sampler(pixels: Array, mm: float) -> Delit:
        x, y = np.moveaxis(view.seeing(pixels, proxy.camera) - 0.5, -1, 0)
        soft = blur(shares, mm / own_mm / 2) if mm > 2 * own_mm else shares
        colours = np.moveaxis(sample(soft, x, y), -1, 0)
        brightness = colours.mean(0)
        return Delit(brightness, np.log(colours / brightness).clip(-0.7, 0.7), 0 * brightness)

    parts, depth = Parts.of(sampler, proxy), extend(surface.depth, mask)
    balls = place_eyeballs(parts.eyes, proxy, {})
    kinds, anatomy = Anatomy.sculpted(depth, view, proxy, parts, balls, skin)
    extras = surface.extras | {"parts": kinds * mask}
    return replace(surface, albedo=albedo, extras=extras, anatomy=anatomy), anatomy
