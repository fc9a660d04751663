"""How much less the photo says of the skin's shape where it shows something else."""

import cv2
import numpy as np

from ....base.arrays import Array, blur
from ....face.parts.occlusion import Occlusion
from ....face.parts.parsing import Parts
from ....face.proxy.features import landmark_sigma
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera

# What has been found so far. The landmarks stand in for the rest.
Known = Parts | Occlusion | None

# Extra standard deviations of log albedo: for the coarse shape, and for the fine relief.
HAIR, HIDDEN = (0.06, 0.03), (1.5, 0.6)
SHEEN = 3.0  # times more on glossy hair
RIM_MM = (0.7, 0.3)  # around open lids and lips, likewise
LIP_SHADE, LIP_SHADE_MM = 0.2, 3.5  # the inner edge of a parted lip is wet, and shaded by the other
SEAM = 0.5  # pixels to each side of it
HALO_MM = 1.2  # around what hides the skin, which also shades it


def parts_of(known: Known) -> Parts | None:
    return known if isinstance(known, Parts) else None


def feature_sigma(known: Known, proxy: Proxy, camera: Camera, mm: float, coarse: bool) -> Array:
    """A map for a crop or scale of the proxy's camera, with pixels of `mm`."""
    stage = 0 if coarse else 1
    if not isinstance(known, Parts):
        sigma = landmark_sigma(proxy, camera, mm, coarse)
        return sigma + _covered(known, proxy, camera, mm, 0, HIDDEN[stage]) if known else sigma
    sigma = _covered(known.occlusion, proxy, camera, mm, HAIR[stage], HIDDEN[stage])
    apertures = [(aperture, RIM_MM[stage], mm / 2) for aperture in known.openings]
    seams = [] if known.mouth.parted else [(known.mouth.lips, SEAM * mm, mm / 5)]
    for aperture, margin, soft in apertures + seams:
        at, inside = aperture.drawn(camera, proxy.camera, margin, soft)
        sigma[at] += HIDDEN[stage] * inside**2
    if not coarse:
        return sigma
    at, edges = known.mouth.lips.drawn(camera, proxy.camera, 1, LIP_SHADE_MM)
    sigma[at] += LIP_SHADE * known.mouth.parted * edges
    return np.maximum(sigma, landmark_sigma(proxy, camera, mm, coarse, openings=False))


def seam_of(known: Known, proxy: Proxy, camera: Camera, mm: float) -> Array:
    """1 on the pixels that the seam of shut lips runs through, where the depth may step."""
    canvas = np.zeros((camera.height, camera.width), "f4")
    if isinstance(known, Parts) and not known.mouth.parted:
        at, seam = known.mouth.lips.drawn(camera, proxy.camera, SEAM * mm, mm / 5)
        canvas[at] = seam
    return canvas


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
