"""Telling a screen from three lamps.

The shading alone hardly can. But a screen lights a face only from near by, and its patches span
less height than lamps usually do.
"""

from dataclasses import replace

import numpy as np

from ....base.arrays import Array, unit
from ....face.proxy.landmark_fit import fit_landmarks
from ....face.proxy.proxy import Proxy
from ..image_model.lighting import Lighting
from ..problem.hypotheses import Hypothesis
from ..terms.face_prior import SCREEN_DISTANCE
from ..terms.screen_prior import BEHIND

PATCH = 0.3  # a third of a laptop's screen from 30 cm, or of a monitor's from 50 cm
# Metres at which a screen is as likely as lamps, and in which the log odds change by one:
TALLEST = 0.32, 0.02  # from the lowest patch's middle to the highest's
FURTHEST = 0.43, 0.025  # from the camera to the face
BEST_ODDS, WORST_ODDS = 6.0, -2.0
BELOW = -0.2  # the mean sine of the lamps' elevation, under which they are a laptop's
MOST_TURN = 0.5  # radians between a layout and a first estimate of the lamps


def on_screen(hypothesis: Hypothesis, cost: float = 0.0) -> Hypothesis:
    name, cost = f"{hypothesis.name} on a screen", hypothesis.cost + cost
    return replace(hypothesis, name=name, patch=PATCH, cost=cost)


def on_plane(centre: Array, directions: Array) -> Array:
    """Where rays from the face's centre meet a screen that holds the camera."""
    return centre + directions * (BEHIND - centre[2]) / np.maximum(directions[:, 2:], 0.5)


def screen_odds(lighting: Lighting) -> float | None:
    """Their log, for lamps that were fitted as lamps. None if a screen is not worth trying."""
    height = np.ptp(on_plane(lighting.centre, unit(lighting.lamps))[:, 1])
    odds = min((TALLEST[0] - height) / TALLEST[1], BEST_ODDS)
    odds -= max(-lighting.centre[2] - FURTHEST[0], 0) / FURTHEST[1]
    return float(odds) if odds > WORST_ODDS else None


def is_from_below(lighting: Lighting) -> bool:
    """As under a webcam. This holds whatever the focal length is."""
    rises = unit(lighting.lamps)[:, 1] + unit(lighting.centre)[1]
    return bool(rises.mean() < BELOW and rises.max() < 0.05)


def brought_near(proxy: Proxy) -> Proxy:
    """With the focal length that puts it at a screen's usual distance."""
    camera = proxy.camera.with_focal(proxy.camera.focal_px * SCREEN_DISTANCE / -proxy.centre[2])
    return fit_landmarks(proxy.model, camera, proxy.landmarks)


def matching_layout(layout: Array, lamps: Array) -> Array | None:
    """Some drivers mirror a webcam's picture. None if the lamps suit the layout in neither way."""
    seen = (lamps - lamps.mean(0))[:, :2] @ (1, 1j)
    both = [layout, layout * (-1, 1)]
    ratios = [np.vdot((one - one.mean(0)) @ (1, 1j), seen) for one in both]
    best = int(np.argmax(np.real(ratios)))
    return both[best] if abs(np.angle(ratios[best])) < MOST_TURN else None
