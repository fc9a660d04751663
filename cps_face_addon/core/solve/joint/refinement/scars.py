"""A hard shadow's edge leaves a thin line in the albedo, most of all in a JPEG, which rings there.
Under white light that looks like a scar, so it is filled from the skin on both sides.

    e       = smoothstep(max over channels of the local range of log(channel / their sum))
    albedo += e (blur((1 - e) albedo) / blur(1 - e) - albedo)
"""

import cv2
import numpy as np

from ....base.arrays import Array, blur, smoothstep, weighted_blur
from ....base.parallel import parallel_map
from ....face.landmarks import topology
from ....face.proxy.features import filled_outline
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera

WIDTH_MM, STEP = 1.2, (0.6, 1.0)  # within that, such a step in the log of a channel's share is one
NOISE_MM = 0.25
CROWDED = (0.6, 0.45)  # where more of the skin than that is edges, they are noise and no line
SPARED_MM = 1.5  # around the features, whose own edges are as sharp
SPARED = (topology.NOSTRILS, topology.LIPS, *topology.EYES, *topology.BROWS)


def heal_scars(albedo: Array, image: Array, inside: Array, proxy: Proxy, view: Camera) -> None:
    """In place. `view` is the crop or scale of the proxy's camera that sees both maps."""
    mm = 1000 * proxy.metres_per_pixel * proxy.camera.focal_px / view.focal_px
    channels = cv2.split(blur(np.maximum(image, 0), NOISE_MM / mm))
    total, window = sum(channels, np.float32(1e-3)), np.ones((round(WIDTH_MM / mm) | 1,) * 2, "u1")
    steps = parallel_map(
        lambda own: cv2.morphologyEx(np.log(own / total + 0.06), cv2.MORPH_GRADIENT, window),
        channels,
    )
    step = cv2.dilate(cv2.max(cv2.max(*steps[:2]), steps[2]), np.ones((3, 3), "u1"))
    features = np.maximum.reduce([filled_outline(proxy, view, outline) for outline in SPARED])
    edges = smoothstep(*STEP, step) * inside * smoothstep(0.2, 0.02, blur(features, SPARED_MM / mm))
    edges *= smoothstep(*CROWDED, blur(edges, 2 * WIDTH_MM / mm))
    reach = np.ones((2 * round(3 * WIDTH_MM / mm) + 1,) * 2, "u1")
    for ring in cv2.findContours(
        cv2.dilate((edges > 0).view("u1"), reach), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE
    )[0]:  # most of a face has none
        left, top, width, height = cv2.boundingRect(ring)
        at = np.s_[top : top + height, left : left + width]
        around = weighted_blur(albedo[at], inside[at] * (1.001 - edges[at]), WIDTH_MM / mm)
        albedo[at] += edges[at][..., None] * (around - albedo[at])
        edges[at] = 0  # rectangles may overlap
