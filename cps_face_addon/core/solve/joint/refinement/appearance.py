"""The finished skin's albedo and confidence.

    d          = log(radiance / light) + J ∇relief - the network's log albedo     for each lamp
    log albedo = the network's + highpass(wᵀd + kept (d - wᵀd))     w: the lamps' shares
    confidence = (1 - hidden) / (1 + (the normal's expected error / HALF_SURE)²)

So the photo gives the fine brightness, and its fine colour is `kept` only while that is faint.
"""

import cv2
import numpy as np

from ....base.arrays import Array, blur, masked, planes_of, weighted_blur
from ....base.parallel import bands, parallel_map
from ....base.progress import Progress
from ....face.learned.network import ALBEDO_LIFT, Label
from ..numerics.grid import Heights
from ..numerics.planar import central_differences, inner
from .canvas import TILE, Canvas, Linearised
from .prediction import Prediction

MOST_SHADE = 0.5  # of log albedo that the relief may account for
OWN_MM = 2.5  # finer shade than this is the photo's own, and the rest the network's
IN_TURN = 0.5  # but white lights in turn measure this share of the rest too
MOST_SPOT, ODD_COLOUR = 0.05, 0.25  # of log colour; more is light that the shape did not explain
PER_DEPARTURE = 0.1  # radians of error for each by which the shape departs from the proxy
HALF_SURE = 0.25  # the expected error of a normal, in radians, at a confidence of a half


def appearance(
    canvas: Canvas,
    seen: Linearised,
    relief: Heights,
    prediction: Prediction,
    in_turn: bool,
    progress: Progress,
) -> tuple[Array, Array]:
    """Maps of the albedo over the usual one, and of the confidence. They are zero outside
    `canvas.inside`. `relief` has been added to the shape since it was `seen`.
    """
    view, own = relief.camera, np.empty(canvas.image.shape, "f4")
    logs = np.log(np.maximum(np.exp(prediction.log_albedo) - ALBEDO_LIFT, 0.01))
    usual = prediction.seen_by(logs, view)
    right, up = central_differences(relief.values, 1 / relief.spacing)

    def finish(rows: slice) -> None:
        progress.report(rows.start / len(own))
        beyond = seen.by_right[:, rows] * right[rows]
        beyond += seen.by_up[:, rows] * up[rows]
        beyond = np.clip(beyond + MOST_SHADE, 0, 2 * MOST_SHADE) - MOST_SHADE
        beyond += seen.log_albedo[:, rows] - planes_of(usual[rows])
        trust, shade = seen.trust[:, rows], inner(beyond, seen.shares[:, rows])
        odd = trust * (beyond - shade)
        size = inner(odd, odd)
        kept = trust.min(0) / np.sqrt(1 + size / MOST_SPOT**2) / (1 + size / ODD_COLOUR**2)
        cv2.merge(list(shade + odd * kept), own[rows])

    parallel_map(finish, bands(own, TILE))
    broad = weighted_blur(own, canvas.inside, OWN_MM / 1000 / relief.spacing)
    broad *= 1 - IN_TURN * in_turn
    own += usual - broad
    own += np.median(broad[::3, ::3][canvas.inside[::3, ::3]], 0)  # the level that suits the gains
    albedo = masked(np.exp(own), canvas.inside)
    hidden = prediction.labels[[Label.SCALP_HAIR, Label.OCCLUDER]].max(0)
    error = blur(prediction.sigma, 1.5) + PER_DEPARTURE * prediction.departure
    sure = (1 - hidden) / (1 + (error / HALF_SURE) ** 2)
    return albedo, prediction.seen_by(sure, view) * canvas.inside
