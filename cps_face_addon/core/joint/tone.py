"""Measuring a photo's tone curve alone."""

from ..arrays import Array
from ..progress import Progress
from ..proxy.maps import face_window
from ..proxy.proxy import Proxy
from . import coarse
from .rig_prior import Freedom

STEPS = ((4.0, 6), (3.0, 2))
PLAIN = 1.15  # a first guess under this is no sign of a strong curve


def tone_exponent(image: Array, proxy: Proxy, progress: Progress, glance: bool) -> float:
    """The power of light that the photo shows. With `glance`, a plain photo gets only a guess."""
    window = face_window(proxy)
    image, camera = image[window.slices], proxy.camera.cropped(window)
    if glance and (guess := coarse.first_exponent(image, camera, proxy)) < PLAIN:
        return guess
    freedom = Freedom(proxy=True, rig=True)
    return coarse.calibrate(image, camera, proxy, STEPS, freedom, progress)[1].lighting.exponent
