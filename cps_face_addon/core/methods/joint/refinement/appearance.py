"""The finished skin's albedo and confidence."""

import cv2
import numpy as np

from ....base.arrays import Array, blur, weighted_blur
from ....base.pointwise import exp, log
from ....base.progress import Progress
from ....face.learned.network import ALBEDO_LIFT, Label
from ..image_model.lighting import Lighting
from ..image_model.observation import Observation
from ..numerics.grid import Heights
from ..numerics.planar import inner
from .prediction import Prediction
from .relief import Canvas, observe_tiles
from .upsampling import Jacobians

TRUSTED_SIGMA = 0.15  # of a channel's log albedo, at which it counts for half
OWN_MM = 2.5  # finer shade than this is the photo's own, and the rest the network's
MOST_SPOT, ODD_COLOUR = 0.05, 0.25  # of log colour; more is light that the shape did not explain
PER_DEPARTURE = 0.1  # radians of error for each by which the shape departs from the proxy
HALF_SURE = 0.25  # the expected error of a normal, in radians, at a confidence of a half


def appearance(
    canvas: Canvas,
    heights: Heights,
    lighting: Lighting,
    prediction: Prediction,
    finer: tuple[Jacobians, Array] | None,
    progress: Progress,
) -> tuple[Array, Array]:
    """Maps of the albedo over the usual one, and of the confidence. They are zero outside
    `canvas.inside`. If the photo has `finer` pixels, their Jacobians are filled in for their noise.
    """
    view = heights.camera
    logs = log(np.maximum(exp(prediction.log_albedo) - ALBEDO_LIFT, 0.01))
    usual = prediction.seen_by(logs, view)
    own = np.zeros(canvas.image.shape, "f4")

    def finish(seen: Observation, at: tuple[slice, slice]) -> None:
        trust = _trust(seen, np.moveaxis(canvas.penumbra[at], -1, 0))
        beyond = seen.log_albedo - np.moveaxis(usual[at], -1, 0)
        weight = trust * seen.light + 1e-6
        weight /= weight.sum(0)
        shade = inner(beyond, weight)
        if finer:
            finer[0].fill(at, seen, canvas.variance(seen, at, finer[1]), weight)
        odd = trust * (beyond - shade)
        size = inner(odd, odd)
        kept = trust.min(0) / np.sqrt(1 + size / MOST_SPOT**2) / (1 + size / ODD_COLOUR**2)
        own[at] = cv2.merge(list(shade + odd * kept))

    observe_tiles(canvas, heights, lighting, finish, progress)
    broad = weighted_blur(own, canvas.inside, OWN_MM / 1000 / heights.spacing)
    own += usual - broad
    own += np.median(broad[::3, ::3][canvas.inside[::3, ::3]], 0)  # the level that suits the gains
    albedo = exp(own)
    albedo *= canvas.inside[..., None]
    hidden = prediction.labels[[Label.SCALP_HAIR, Label.OCCLUDER]].max(0)
    error = blur(prediction.sigma, 1.5) + PER_DEPARTURE * prediction.departure
    sure = (1 - hidden) / (1 + (error / HALF_SURE) ** 2)
    return albedo, prediction.seen_by(sure, view) * canvas.inside


def _trust(seen: Observation, penumbra: Array) -> Array:
    grazing = 0.02 / seen.light
    return 1 / (1 + (seen.shadow_sigma**2 + grazing**2 + penumbra**2) / TRUSTED_SIGMA**2)
