"""The colour of skin that hair or a thing hides:

    albedo = usual · blur(known · albedo / usual) / blur(known)

`usual` is the colouring that faces have, so hidden lips and brows come back. Each place takes the
narrowest blur that reaches known skin, and noise as strong as the face's grain, or it would show
as a smooth patch.
"""

import numpy as np

from ....base.arrays import Array, blur, smoothstep, weighted_blur
from ....face.learned.skin_modes import skin_modes
from ....face.model.sheet import read_sheet
from ....face.parts.cover import Cover
from ....face.proxy.maps import rasterise_proxy
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera
from ....geometry.resampling import resample, shrink

PIXEL_MM, BLURS_MM = 1.0, (25.0, 8.0, 2.5)
GRAIN = 3.0  # from a median departure to the strength of such blurred noise
THING_MM, HAIR_MM = 1.2, 3.0  # around each, for its contact shadow and its wisps


def paint_over(albedo: Array, cover: Cover, inside: Array, proxy: Proxy, view: Camera) -> None:
    """In place. The albedo is over the face's usual one."""
    covered = np.maximum(cover.grown(cover.occluder, THING_MM), cover.grown(cover.fringe, HAIR_MM))
    hidden = cover.patch.drawn(blur(covered, 1.5), view, proxy.camera) * inside
    if not (where := hidden > 0.01).any():
        return
    mm = 1000 * proxy.metres_per_pixel * proxy.camera.focal_px / view.focal_px
    factor, mm = min(mm / PIXEL_MM, 1), max(mm, PIXEL_MM)
    small, camera = shrink(albedo, view, factor)
    known = shrink(inside * (1 - hidden), view, factor)[0] ** 4
    usual = np.exp(read_sheet(skin_modes().mean, rasterise_proxy(proxy, camera).rest))
    own, skin = small / usual, np.ones_like(small)
    for width in BLURS_MM:
        share = smoothstep(0.02, 0.3, blur(known, width / mm))[..., None]
        skin += share * (weighted_blur(own, known, width / mm) - skin)
    painted = resample(skin * usual, camera, view)[where]
    green = albedo[..., 1]
    grain = np.median(np.abs(green - blur(green, 2))[inside]) / np.median(green[inside])
    noise = blur(np.random.default_rng(0).standard_normal(green.shape, "f4"), 0.7)
    painted *= 1 + GRAIN * grain * noise[where][:, None]
    albedo[where] += hidden[where][:, None] * (painted - albedo[where])
