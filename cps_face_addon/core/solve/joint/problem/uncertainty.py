"""How much less the photo says of the skin's shape where it shows something else.

Each map is an extra standard deviation of log albedo, for a crop or scale of the proxy's camera
with pixels of `mm`.
"""

import cv2
import numpy as np

from ....base.arrays import Array, blur, smoothstep
from ....face.parts.cover import Cover
from ....face.parts.parsing import Parts
from ....face.proxy.features import landmark_sigma
from ....face.proxy.maps import ProxyMaps
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera
from ....geometry.resampling import extend, shrink

HIDDEN = 1.5  # for the coarse shape
CLEAR = (0.4, 0.0)  # the share of a cell that shows the face, from enough to none
OFF_CENTRE = 0.2  # per share that is hidden, as the rest does not lie around the cell's centre
FINE_MM = 0.7  # the pixels on which what covers the face is left out
FINE_HAIR, FINE_HIDDEN = 0.03, 0.6
CLIFF = (3.0, 5.0)  # the drop across two cells, in cell sizes
SHEEN = 3.0  # times more on glossy hair
RIM_MM = 0.3  # around open lids and lips
SEAM = 0.5  # pixels to each side of it
HALO_MM = 0.6  # around what hides the skin, which also shades it


def clear_cells(
    image: Array, camera: Camera, proxy: Proxy, mm: float, cover: Cover | None
) -> tuple[Array, Array, Camera]:
    """Cells of `mm`, each the mean of those of its pixels that show the face, and their share."""
    factor = -proxy.translation[2] / camera.focal_px * 1000 / mm
    if cover is None:
        small, cells = shrink(image, camera, factor)
        return small, np.ones(small.shape[:2], "f4"), cells
    if factor < FINE_MM / mm:
        (image, camera), factor = shrink(image, camera, factor * mm / FINE_MM), FINE_MM / mm
    clear = 1.001 - cover.patch.drawn(cover.grown(cover.hidden, HALO_MM), camera, proxy.camera)
    total, cells = shrink(image * clear[..., None], camera, factor)
    share = shrink(clear, camera, factor)[0]
    return total / share[..., None], np.minimum(share, 1), cells


def coarse_sigma(clear: Array, proxy: Proxy, camera: Camera, mm: float) -> Array:
    """`clear` is from `clear_cells`."""
    hidden = HIDDEN * smoothstep(*CLEAR, clear) ** 2 + OFF_CENTRE * (1 - clear)
    return landmark_sigma(proxy, camera, mm) + hidden


def cliff_sigma(proxy: Proxy, maps: ProxyMaps, mm: float) -> Array:
    """Where the nose hides a cheek, the photo shows gentle slopes on both sides of a cliff. They
    would draw the cheek forwards step by step. Only a measured proxy knows where that is.
    """
    if not proxy.model.measured:
        return np.zeros(maps.face.shape, "f4")
    depth = extend(maps.position[..., 2], maps.face)
    drop = cv2.morphologyEx(depth, cv2.MORPH_GRADIENT, np.ones((3, 3), "u1")) * (1000 / mm)
    return HIDDEN * smoothstep(*CLIFF, drop)


def relief_sigma(parts: Parts, proxy: Proxy, camera: Camera, mm: float) -> Array:
    found, cover = parts.occlusion, parts.occlusion.cover
    sigma = FINE_HAIR * (found.hair + SHEEN * found.sheen)
    sigma += FINE_HIDDEN * cover.grown(cover.hidden, HALO_MM) ** 2
    sigma = drawn(sigma, cover, proxy, camera, mm)
    apertures = [(aperture, RIM_MM, mm / 2) for aperture in parts.openings]
    seams = [] if parts.mouth.parted else [(parts.mouth.lips, SEAM * mm, mm / 5)]
    for aperture, margin, soft in apertures + seams:
        at, inside = aperture.drawn(camera, proxy.camera, margin, soft)
        sigma[at] += FINE_HIDDEN * inside**2
    return sigma


def drawn(values: Array, cover: Cover, proxy: Proxy, camera: Camera, mm: float) -> Array:
    """A map of the cover's patch, averaged into the camera's pixels."""
    values = blur(values, max(mm / 3 / cover.patch.step, 0.5))
    return cover.patch.drawn(values, camera, proxy.camera)
