"""How much less the photo says of the skin's shape where it shows something else.

Each map is an extra standard deviation of log albedo, for a crop or scale of the proxy's camera
with pixels of `mm`.
"""

import cv2
import numpy as np

from ....base.arrays import Array, blur, smoothstep
from ....face.parts.occlusion import Occlusion
from ....face.parts.parsing import Parts
from ....face.proxy.features import landmark_sigma
from ....face.proxy.maps import ProxyMaps
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera
from ....geometry.resampling import extend

HIDDEN = 1.5  # for the coarse shape
FINE_HAIR, FINE_HIDDEN = 0.03, 0.6
CLIFF = (3.0, 5.0)  # the drop across two cells, in cell sizes
SHEEN = 3.0  # times more on glossy hair
RIM_MM = 0.3  # around open lids and lips
SEAM = 0.5  # pixels to each side of it
HALO_MM = 1.2  # around what hides the skin, which also shades it


def coarse_sigma(occlusion: Occlusion | None, proxy: Proxy, camera: Camera, mm: float) -> Array:
    sigma = landmark_sigma(proxy, camera, mm)
    return sigma + _covered(occlusion, proxy, camera, mm, 0, HIDDEN) if occlusion else sigma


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
    sigma = _covered(parts.occlusion, proxy, camera, mm, FINE_HAIR, FINE_HIDDEN)
    apertures = [(aperture, RIM_MM, mm / 2) for aperture in parts.openings]
    seams = [] if parts.mouth.parted else [(parts.mouth.lips, SEAM * mm, mm / 5)]
    for aperture, margin, soft in apertures + seams:
        at, inside = aperture.drawn(camera, proxy.camera, margin, soft)
        sigma[at] += FINE_HIDDEN * inside**2
    return sigma


def _covered(
    occlusion: Occlusion, proxy: Proxy, camera: Camera, mm: float, hair: float, hidden: float
) -> Array:
    step = occlusion.patch.step
    reach = 2 * round((HALO_MM + mm / 2) / step) + 1
    opaque = cv2.dilate(
        occlusion.opaque, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (reach, reach))
    )
    sigma = blur(
        hair * (occlusion.hair + SHEEN * occlusion.sheen) + hidden * opaque**2,
        max(mm / 3 / step, 0.5),
    )
    return occlusion.patch.drawn(sigma, camera, proxy.camera)
