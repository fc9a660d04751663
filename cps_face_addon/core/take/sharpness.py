"""How well a frame shows the skin, against the others of its take."""

import cv2
import numpy as np

from ..base.arrays import Array, blur
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera
from .marks import DARK, exposed, face_crop

BAND_MM = (0.4, 0.8)  # finer than this is mostly noise, and broader survives a blur
PATCH_MM = 3.0
PIXEL_MM = 0.5
SOFT = 0.7  # of the best frames' sharpness; sharp ones differ by up to a fifth as the head turns
BLURRED = (
    "The frame is out of focus or blurred by motion, so its skin has less detail and is followed "
    "less exactly. Fix the focus before a take, and use a shorter exposure."
)


def face_sharpness(image: Array, proxy: Proxy) -> float:
    """Of the face in a linear image."""
    crop = face_crop(proxy, PIXEL_MM)
    return sharpness(exposed(image, proxy.camera, crop), crop, proxy)


def sharpness(picture: Array, crop: Camera, proxy: Proxy) -> float:
    """The usual slope of the skin's fine marks, in the direction in which it is least.

    So motion blur counts like defocus, and an edge, as of teeth, counts for nothing. `picture` has
    8 bits, and is what `crop` sees, which is a part and scale of the proxy's camera.
    """
    mm, face = -1000 * proxy.centre[2] / crop.focal_px, np.zeros(picture.shape[:2], "u1")
    outline = cv2.convexHull(crop.seeing(proxy.landmarks, proxy.camera).astype("i4"))
    cv2.fillConvexPoly(face, outline, (1,))
    logs = np.log(cv2.transform(picture.astype("f4", copy=False), np.full((1, 3), 1 / 3)) + DARK)
    band = blur(logs, BAND_MM[0] / mm) - blur(logs, BAND_MM[1] / mm)
    x, y = (cv2.Sobel(band, -1, dx, 1 - dx, scale=1 / (8 * mm)) for dx in (1, 0))
    xx, xy, yy = (blur(product, PATCH_MM / mm)[face > 0] for product in (x * x, x * y, y * y))
    least = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    return float(np.sqrt(max(np.median(least), 0))) if least.size else 0.0


def are_sharp(sharpnesses: Array) -> Array:
    """At least one is."""
    return sharpnesses >= SOFT * np.percentile(sharpnesses, 95)
