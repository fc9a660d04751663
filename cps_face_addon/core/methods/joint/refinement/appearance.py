"""The finished skin's albedo and confidence."""

import cv2
import numpy as np

from ....base.arrays import Array, blur, length, scatter, smoothstep, unit, weighted_blur
from ....base.progress import Progress
from ..image_model.lighting import Lighting
from ..image_model.observation import Observation
from ..numerics.grid import Heights
from ..numerics.planar import inner
from ..problem.level import Level
from .relief import Canvas, observe_tiles
from .upsampling import Jacobians

TRUSTED_SIGMA = 0.15  # of a channel's log albedo, at which it counts for half
TINT_MM = 2.5  # a shadowed channel takes its share of the colour from this far around
TINT_PULL = 0.03  # the weight of the face's usual colour in that
# The most by which skin's log colour departs from the usual: broadly, on the lips, and in a spot.
# A flushed cheek has about 0.06. More is light that the shape did not explain.
MOST_DRIFT, MOST_LIP, MOST_SPOT = 0.08, 0.4, 0.1
LIP_COLOUR = unit(np.array([0.72, -0.66, -0.06], "f4"))
# Confidence with none to all three lamps, and its loss on dark, odd-coloured and edge-on skin.
LAMP_CONFIDENCE = (0.0, 0.15, 0.55, 1.0)
ODD_COLOUR = 0.25


def local_tint(level: Level, seen: Observation, penumbra: Array, lips: Array) -> Array:
    """Log albedo less its mean over the channels, as a map that also covers the shadows.

    `lips` is a map of the cells, from 0 to 1.
    """
    cells = level.grid.cells
    lit = _trust(seen, penumbra).prod(0) * np.minimum(seen.brightness, 1) ** 2
    lit = scatter(lit / (1 + (level.features / 0.3) ** 2), cells)
    tint = scatter((seen.log_albedo - seen.log_albedo.mean(0)).T, cells)
    tint *= (lit / (lit + TINT_PULL))[..., None]
    skin = weighted_blur(tint, (lit + TINT_PULL) * (1.01 - lips), 2 * TINT_MM / level.mm)
    skin *= _capped(length(skin), MOST_DRIFT)[..., None]
    red = np.maximum((tint - skin) @ LIP_COLOUR, 0)
    red = weighted_blur(red, lit**2 + 1e-4, TINT_MM / level.mm / 2)
    red = 0.5 * red + 0.5 * np.average(red, weights=lit * lips + 1e-9)
    red *= _capped(red, MOST_LIP) * blur(lips, 0.6 / level.mm)
    return skin + red[..., None].astype("f4") * LIP_COLOUR


def appearance(
    canvas: Canvas,
    heights: Heights,
    lighting: Lighting,
    tint: Array,
    finer: tuple[Jacobians, Array] | None,
    progress: Progress,
) -> tuple[Array, Array]:
    """Maps of the albedo over the usual one, and of the confidence. They are zero outside
    `canvas.inside`. If the photo has `finer` pixels, their Jacobians are filled in for their noise.
    """
    albedo = np.zeros(canvas.image.shape, "f4")
    confidence = np.zeros(canvas.inside.shape, "f4")

    def finish(seen: Observation, at: tuple[slice, slice]) -> None:
        inside, usual = canvas.inside[at], np.moveaxis(tint[at], -1, 0)
        trust = _trust(seen, np.moveaxis(canvas.penumbra[at], -1, 0))
        own = seen.log_albedo - usual
        weight = trust * seen.light + 1e-6
        weight /= weight.sum(0)
        shade = inner(own, weight)
        if finer:
            finer[0].fill(at, seen, canvas.variance(seen, at, finer[1]), weight)
        odd = trust * (own - shade)
        size = inner(odd, odd)
        kept = trust.min(0) / np.sqrt(1 + size / MOST_SPOT**2) / (1 + size / ODD_COLOUR**2)
        colour = np.exp(usual + shade + odd * kept)
        albedo[at] = cv2.merge(list(colour * inside))
        lamps = (trust * (1 - seen.clipped)).sum(0)
        sure = np.interp(lamps, range(4), LAMP_CONFIDENCE).astype("f4")
        sure *= smoothstep(0, 0.5, seen.brightness) * smoothstep(0.1, 0.6, seen.facing)
        confidence[at] = inside * sure / (1 + (size + 9 * canvas.sigma[at] ** 2) / ODD_COLOUR**2)

    observe_tiles(canvas, heights, lighting, finish, progress)
    return albedo, confidence


def _capped(size: Array, most: float) -> Array:
    """The factor that holds a size softly under `most`."""
    return most * np.tanh(size / most + 1e-6) / (size + 1e-6 * most)


def _trust(seen: Observation, penumbra: Array) -> Array:
    grazing = 0.02 / seen.light
    return 1 / (1 + (seen.shadow_sigma**2 + grazing**2 + penumbra**2) / TRUSTED_SIGMA**2)
