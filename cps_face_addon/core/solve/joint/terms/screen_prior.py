"""The patches of a screen lie in one plane, which the camera is in, or just before, and faces from.

    r = z - behind          for each patch,    W = (sigma_z² 11ᵀ + sigma_tilt² XXᵀ)⁻¹

X holds the patches' x and y. If the capture page has told their layout L, then also

    r = X - the nearest of s L + t,    and    r = t    under a Cauchy loss

for any size s of the screen. t is the middle of its top edge, where a webcam usually sits.
With no layout, only the mean of the patches' x is held near zero, under that loss.

The standard deviations are about a tenth of the true ones, because the fit overrates the photo.
"""

from collections.abc import Iterator

import numpy as np

from ....base.arrays import Array
from ....base.least_squares import cauchy_weights
from ....face.proxy.proxy import DOLLY
from ..image_model.lighting import LAMPS
from ..problem.evaluation import Evaluation
from .block import Columns, ResidualBlock

BEHIND, BEHIND_SIGMA = 0.01, 0.004  # metres from the camera to the plane
TILT_SIGMA = 0.008  # radians
LAYOUT_SIGMA = 0.001  # metres
MIDDLE_SIGMA = 0.002  # metres
TOP_SIGMA, TOP_OUTLIER = 0.005, 0.05  # metres


def screen_prior(at: Evaluation) -> Iterator[ResidualBlock]:
    options, positions = at.options, at.lighting.positions
    if not (options.rig and at.lighting.patch and options.known_lamps is None):
        return
    across, pick = positions[:, :2], np.eye(9).reshape(3, 3, 9)
    covariance = BEHIND_SIGMA**2 + TILT_SIGMA**2 * across @ across.T + 1e-8 * np.eye(3)
    yield ResidualBlock(
        "screen prior",
        positions[:, 2] - BEHIND,
        at.share * np.linalg.inv(covariance),
        by_rig=Columns(pick[:, 2], LAMPS),
        by_proxy=Columns(np.full((3, 1), -at.heights.distance), [DOLLY]),
    )
    if options.layout is None:
        aside = positions[:, :1].mean(0)
        weight = at.share * cauchy_weights(aside**2, TOP_OUTLIER) / MIDDLE_SIGMA**2
        yield ResidualBlock(
            "screen prior", aside, weight, by_rig=Columns(pick[:, :1].mean(0), LAMPS)
        )
    else:
        jacobian = _departures(options.layout) @ pick[:, :2].reshape(6, 9)
        weight = at.share / np.repeat([LAYOUT_SIGMA, TOP_SIGMA], [6, 2]) ** 2
        residual = jacobian @ positions.ravel()
        weight[6:] *= cauchy_weights(residual[6:] ** 2, TOP_OUTLIER)
        yield ResidualBlock("screen prior", residual, weight, by_rig=Columns(jacobian, LAMPS))


def _departures(layout: Array) -> Array:
    """The matrix (8, 6) from X to what the layout leaves of it, and to t."""
    basis = np.column_stack([np.tile(np.eye(2), (3, 1)), layout.ravel()])
    fit = np.linalg.pinv(basis)
    return np.vstack([np.eye(6) - basis @ fit, fit[:2]])
