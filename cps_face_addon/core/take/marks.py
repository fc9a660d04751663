"""The marks by which skin is known again: pores, freckles and stubble, straight from the picture.

The recovered albedo and relief are worse for this. They end at the face's outline, and carry the
solver's errors, which stay with the lamps while the skin moves.
"""

import cv2
import numpy as np

from ..base.arrays import Array, blur, smoothstep, weighted_blur
from ..base.colour import linear_to_bytes
from ..face.proxy.maps import face_window
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera, Window
from ..geometry.resampling import resample, shrink

BAND_MM = (0.25, 0.6)  # broader marks are mostly shading, which slides as the head turns
EDGE_MM = 0.8  # over which a channel is judged to have a shadow's edge
CONTRAST_MM = 1.5  # over which contrast is evened out
DARK = 12.0  # of 255; the noise of darker values must not count as marks
LEAST_CONTRAST = 0.001  # of log brightness
STEEPEST = 2.3  # times the usual contrast, where marks level off
BRIGHTEST = (99, 0.8)  # a percentile of each channel, and the share of white that it gets


def face_crop(proxy: Proxy, mm: float) -> Camera:
    """The crop of its camera that holds the face, with pixels of that size."""
    return proxy.camera.cropped(face_window(proxy)).scaled(1000 * proxy.metres_per_pixel / mm)


def exposed(image: Array, whole: Camera, crop: Camera) -> Array:
    """8 bits of what a crop or scale of the `whole` camera sees of a linear image."""
    corners = whole.seeing(np.array([(0, 0), (crop.width, crop.height)]), crop)
    size = np.array([whole.width, whole.height])
    start = np.clip(corners[0] - 2, 0, size - 1).astype(int)
    window = Window(
        *start.tolist(), *(np.clip(corners[1] + 3, start + 1, size) - start).astype(int).tolist()
    )
    part, camera = image[window.slices], whole.cropped(window)
    part = resample(*shrink(part, camera, crop.focal_px / whole.focal_px), crop)
    white = np.percentile(part[::4, ::4].reshape(-1, 3), BRIGHTEST[0], axis=0).clip(1e-6)
    return linear_to_bytes(cv2.transform(part, np.diag(BRIGHTEST[1] / white)))


def marks_of(picture: Array, clear: Array, mm: float) -> Array:
    """From -1 to 1, for an 8-bit `picture` with pixels of `mm`. Zero where it is not `clear`."""
    logs, weight = np.log(picture + np.float32(DARK)), clear + np.float32(1e-4)
    fine, broad = (width / mm for width in BAND_MM)
    bands = (blur(logs, fine) - weighted_blur(logs, weight, broad)) * weight[..., None]
    # Pigment shows in all channels and a shadow's edge in one, so the calmest counts most.
    calm, ones = 1 / (blur(bands**2, EDGE_MM / mm) + 10 * LEAST_CONTRAST**2), np.ones(3, "f4")
    band = (bands * calm) @ ones / (calm @ ones)
    usual = weighted_blur(np.abs(band), weight, CONTRAST_MM / mm) + LEAST_CONTRAST
    return np.tanh(band / usual / STEEPEST) * smoothstep(0.5, 1, blur(clear, 1))
