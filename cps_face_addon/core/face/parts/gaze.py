"""Where the eyes look, and so where the eyeballs' centres lie."""

import numpy as np

from ...base.arrays import Array, length, unit
from ..landmarks import topology
from ..model.eyeball import IRIS_AHEAD, Eyeball
from ..model.skin import CORNEA_RADIUS, IRIS_RADIUS
from ..proxy.proxy import Proxy
from .eyes import Eye
from .parsing import Parts

# From the middle of the gap between the lids to the ball's centre, in the head's frame. Metres.
SOCKET = np.array([0, 0.0015, -0.008])
# Standard deviations of the gaze's sine: from that, from catchlights, and about the camera.
SOCKET_SIGMA, DOTS_SIGMA, CAMERA_SIGMA = 0.13, 0.09, 0.25
LIDS_APART = 1.02  # the distance between those middles, over that of the balls
MOST_GAZE = 0.6
IRIS_SHARE = 0.5  # of the iris's departure from the usual size that the whole ball has


def place_eyeballs(
    eyes: tuple[Eye, ...], proxy: Proxy, corneas: dict[int, Array]
) -> tuple[Eyeball, ...]:
    """At the depth of the proxy's centre. `corneas` holds, by side, the image coordinates of
    those centres of curvature that catchlights have shown. Both eyes look at one point.
    """
    if not eyes:
        return ()
    flip, metres = np.array([1, -1]), proxy.metres_per_pixel
    size = (np.mean([eye.iris[2] for eye in eyes]) / 1000 / IRIS_RADIUS) ** IRIS_SHARE
    irises = [eye.lids.patch.to_image(eye.iris[:2]) for eye in eyes]
    views = [
        -unit(np.append((p - proxy.camera.centre) * flip, -proxy.camera.focal_px)) for p in irises
    ]
    estimates, sigmas = [np.zeros(2)], [CAMERA_SIGMA]
    for eye, iris, view in zip(eyes, irises, views, strict=True):
        socket = proxy.rotation @ SOCKET
        rim = eye.lids.outline(32)
        offset = (iris - rim.mean(0)) * flip * metres - (socket - view * socket[2] / view[2])[:2]
        estimates.append(offset / (IRIS_AHEAD * size))
        sigmas.append(SOCKET_SIGMA)
        if eye.side in corneas:
            lever = np.sqrt(CORNEA_RADIUS**2 - IRIS_RADIUS**2)
            estimates.append((iris - corneas[eye.side]) * flip * metres / lever)
            sigmas.append(DOTS_SIGMA)
    aside = np.average(estimates, 0, np.array(sigmas) ** -2.0).clip(-MOST_GAZE, MOST_GAZE)
    balls = []
    for view in views:
        gaze = unit(view * np.sqrt(1 - aside @ aside) + np.append(aside, 0))
        iris = view * proxy.centre[2] / view[2]
        balls.append(Eyeball(iris - gaze * IRIS_AHEAD * size, gaze, float(size)))
    return tuple(balls)


def size_by_eyes(proxy: Proxy, parts: Parts | None, distance_mm: float) -> float:
    """The factor on a head that puts its pupils this far apart, as they look far away."""
    lids = np.array([proxy.marks[outline].mean(0) for outline in topology.EYES])
    centres, apart = lids + proxy.scale * proxy.rotation @ SOCKET, LIDS_APART
    if parts and len(parts.eyes) == 2:
        rays = np.array([ball.centre for ball in place_eyeballs(parts.eyes, proxy, {})])
        centres, apart = rays * centres[:, 2:] / rays[:, 2:], 1.0
    return float(distance_mm / 1000 * apart / length(centres[0] - centres[1]))
