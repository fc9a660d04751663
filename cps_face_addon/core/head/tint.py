"""Taking the lamps' colours out of an albedo. Whatever the solver did not explain is left in it,
which serves to render the photo again, but under white light it shows as stains.
"""

import numpy as np

from ..base.arrays import Array, blur, length, resize, smoothstep, weighted_blur
from ..face.landmarks import topology
from ..face.proxy.features import filled_outline
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera

WORKING_MM = 0.7
BROAD_MM = 5.0
MOST_DRIFT = 0.08  # of broad log colour from the face's usual one; a flushed cheek has about 0.06
# Redness is log red over green, against the skin's. Bare lips have 0.35 ± 0.11 in white light.
BARE_REDNESS, KEPT_EXCESS = 0.28, 0.3  # beyond the first, bare lips keep this share
LIPSTICK = (0.62, 0.9)  # the lips' median redness, over which they come to keep it all
BLOOD = np.array([0.0, -1.0, -0.3], "f4")  # what a unit of redness does to log albedo
LIPS_FEATHER_MM, LIPS_REACH = 2.0, 0.015  # and the metres around them that this can reach


def destained(albedo: Array, plain: Array, mm: float) -> Array:
    """Brightness is kept. `plain` is 1 on skin that is not lips, brows or eyes, and 0 elsewhere."""
    height, width = plain.shape
    size = [max(2, round(side * min(1, mm / WORKING_MM))) for side in (width, height)]
    colour = np.log(resize(albedo, *size) + 1e-3)
    colour -= colour.mean(2, keepdims=True)
    weight = resize(plain, *size) + 1e-4
    colour -= np.average(colour, (0, 1), np.dstack([weight] * 3))
    broad = weighted_blur(colour, weight, BROAD_MM / max(mm, WORKING_MM))
    drift = length(broad)[..., None] + 1e-6
    kept = broad * MOST_DRIFT * np.tanh(drift / MOST_DRIFT) / drift
    return albedo * resize(np.exp(kept - broad), width, height)


def calm_lips(albedo: Array, view: Camera, proxy: Proxy, skin: Array) -> None:
    """In place. Blood absorbs a green lamp's narrow band far more than it does white light, so
    coloured lamps make bare lips look painted. Those that are redder still have lipstick on.
    """
    window = view.window_around(
        proxy.marks[topology.LIPS], LIPS_REACH * view.focal_px / -proxy.centre[2]
    )
    albedo, view = albedo[window.slices], view.cropped(window)
    lips, mouth = (filled_outline(proxy, view, own) for own in (topology.LIPS, topology.MOUTH))
    near = blur(lips, LIPS_FEATHER_MM * view.focal_px / (-1000 * proxy.centre[2]))
    at = np.nonzero((near > 0.01) & albedo.all(2))
    redness, red = np.log(albedo[at] / skin) @ (1, -1, 0), (lips - mouth)[at] > 0.5
    if red.any():
        bare = smoothstep(*LIPSTICK[::-1], np.median(redness[red])) * smoothstep(0, 0.4, near[at])
        excess = (1 - KEPT_EXCESS) * bare * np.maximum(redness - BARE_REDNESS, 0)
        albedo[at] *= np.exp(-np.outer(excess, BLOOD))
