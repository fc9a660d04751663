"""Telling a screen from three lamps.

The shading alone hardly can. But a screen lights a face only from near by, and its patches stand in
a flatter triangle than lamps usually do.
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
BEST_ODDS, WORST_ODDS = 6.0, -2.0  # under the second, a screen is not worth trying
# For each measure, the most that a screen has, and the further amount that costs 1 of log odds.
TALLEST = 0.2, 0.02  # metres from the lowest patch's middle to the highest's
SQUAREST = 0.58, 0.012  # that over the triangle's width: 0.5 on a screen, and 0.87 if it is even
FURTHEST = 0.43, 0.025  # metres from the camera to the face
BELOW, HIGHEST = (-0.15, 0.015), (0.0, 0.015)  # sine of the lamps' mean elevation, and the greatest
MOST_TURN = 0.5  # radians between a layout and a first estimate of the lamps


def on_screen(hypothesis: Hypothesis) -> Hypothesis:
    return replace(hypothesis, name=f"{hypothesis.name} on a screen", patch=PATCH)


def on_plane(centre: Array, directions: Array) -> Array:
    """Where rays from the face's centre meet a screen that holds the camera."""
    return centre + directions * (BEHIND - centre[2]) / np.maximum(directions[:, 2:], 0.5)


def screen_odds(lighting: Lighting, focal_known: bool) -> float:
    """Their log, for lamps that were fitted as lamps. With no focal length the distance is not
    known, and only light from below the camera, as under a webcam, speaks for a screen.
    """
    ways = unit(lighting.lamps)
    width, height = np.ptp(on_plane(lighting.centre, ways)[:, :2], axis=0)
    rises = ways[:, 1] + unit(lighting.centre)[1]
    measures = [(height, TALLEST), (-lighting.centre[2], FURTHEST)]
    if not focal_known:
        measures = [(rises.mean(), BELOW), (rises.max(), HIGHEST)]
    if not lighting.in_turn:  # lamps may stand low, but one in the hand is held all round
        measures.append((height / width, SQUAREST))
    return BEST_ODDS - float(sum(max(value - most, 0) / step for value, (most, step) in measures))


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
