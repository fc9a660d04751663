"""The finished shape's normals, albedo and confidence, at full size."""

import numpy as np

from ..arrays import Array, scatter, smoothstep, weighted_blur
from ..progress import Progress
from ..rig import TYPICAL_ALBEDO
from .estimate import Level
from .grid import Heights
from .lighting import Lighting
from .observation import Observation
from .planar import inner
from .relief import Canvas, observe_tiles

TRUSTED_DOUBT = 0.15  # the doubt in a channel's log albedo at which it counts for half
TINT_MM = 4.0  # a shadowed channel takes its share of the colour from this far around
TINT_PULL = 0.03  # the weight of the face's usual colour in that
MAX_ALBEDO = 1.0
# Confidence with none to all three lamps, and its loss on dark, odd-coloured and edge-on skin.
LAMP_CONFIDENCE = (0.0, 0.15, 0.55, 1.0)
ODD_COLOUR = 0.25


def local_tint(level: Level, seen: Observation) -> Array:
    """Log albedo less its mean over the channels, as a map that also covers the shadows."""
    cells = level.grid.cells
    lit = scatter(_trust(seen).prod(0) * np.minimum(seen.brightness, 1) ** 2, cells)
    tint = scatter((seen.log_albedo - seen.log_albedo.mean(0)).T, cells)
    return weighted_blur(
        tint * (lit / (lit + TINT_PULL))[..., None], lit + TINT_PULL, TINT_MM / level.mm
    )


def appearance(
    canvas: Canvas, heights: Heights, lighting: Lighting, tint: Array, progress: Progress
) -> tuple[Array, Array, Array]:
    """Normal, albedo and confidence maps, zero outside `canvas.inside`."""
    normal, albedo = np.zeros((2, *canvas.image.shape), "f4")
    confidence = np.zeros(canvas.inside.shape, "f4")
    typical = TYPICAL_ALBEDO.astype("f4")[:, None, None]

    def finish(seen: Observation, at: tuple[slice, slice]) -> None:
        inside, usual, trust = canvas.inside[at], np.moveaxis(tint[at], -1, 0), _trust(seen)
        own = seen.log_albedo - usual
        weight = trust * seen.light + 1e-6
        shade = inner(own, weight) / weight.sum(0)
        odd = trust * (own - shade)
        colour = np.minimum(np.exp(usual + shade + odd) * typical, MAX_ALBEDO)
        normal[at], albedo[at] = (np.moveaxis(a * inside, 0, -1) for a in (seen.normal, colour))
        sure = np.interp((trust * (1 - seen.clipped)).sum(0), range(4), LAMP_CONFIDENCE).astype(
            "f4"
        )
        sure *= smoothstep(0, 0.5, seen.brightness) * smoothstep(0.1, 0.6, seen.facing)
        confidence[at] = (
            inside * sure / (1 + (inner(odd, odd) + 9 * canvas.spread[at] ** 2) / ODD_COLOUR**2)
        )

    observe_tiles(canvas, heights, lighting, finish, progress)
    return normal, albedo, confidence


def _trust(seen: Observation) -> Array:
    grazing = 0.02 / seen.light
    return 1 / (1 + (seen.shadow_doubt**2 + grazing**2) / TRUSTED_DOUBT**2)
