"""The lamps' reflections in open eyes.

The cornea is a convex mirror of nearly the same radius R in everyone. So the distances between its
dots give the angles between the lamps, whatever the gaze, the mixing and the tone curve.

    r = R (half vector, as the camera sees it) - dot,    each less its mean over the eye
    W = (sigma² I + sigma_R² dot dotᵀ)⁻¹,                under a pseudo-Huber loss

The proxy only says where the eyes are, and is held.
"""

from collections.abc import Iterator

import numpy as np

from ....base.arrays import Array
from ....face.proxy.proxy import Proxy
from ..image_model.lighting import LAMPS
from ..problem.catchlight_detection import Catchlights, mirrored, place_sigma
from ..problem.evaluation import Evaluation
from .block import Columns, ResidualBlock

RADIUS_SIGMA = 0.05  # of the cornea's radius over the face's size
WEIGHT = 30.0  # against the dense terms, whose errors are correlated
OUTLIER = 4.0  # standard deviations
NUDGE = 1e-4  # metres, for the derivative by a lamp's position


def catchlights(at: Evaluation) -> Iterator[ResidualBlock]:
    if at.options.catchlights:
        yield reflections(at.options.catchlights, at.proxy, at.lighting.positions)


def reflections(found: tuple[Catchlights, ...], proxy: Proxy, lamps: Array) -> ResidualBlock:
    now = _residual(found, proxy, lamps)
    steps = NUDGE * np.eye(9).reshape(9, 3, 3)
    jacobian = np.array([_residual(found, proxy, lamps + step) - now for step in steps]).T / NUDGE
    precision = _precision(found, proxy)
    weight = precision * WEIGHT / np.sqrt(1 + now @ precision @ now / OUTLIER**2)
    return ResidualBlock("catchlights", now, weight, by_rig=Columns(jacobian, LAMPS))


def mahalanobis_distance(found: tuple[Catchlights, ...], proxy: Proxy, lamps: Array) -> float:
    """Of the dots from where these lamps would put them."""
    if not found:
        return 0.0
    residual = _residual(found, proxy, lamps)
    return float(np.sqrt(residual @ _precision(found, proxy) @ residual))


def _residual(found: tuple[Catchlights, ...], proxy: Proxy, lamps: Array) -> Array:
    groups = ((mirrored(proxy, one.eye, lamps)[one.lamps], one.dots) for one in found)
    return np.concatenate([dots - dots.mean(0) - seen for dots, seen in groups]).ravel()


def _precision(found: tuple[Catchlights, ...], proxy: Proxy) -> Array:
    seen = np.concatenate([one.dots for one in found]).ravel()
    covariance = np.eye(len(seen)) * place_sigma(proxy) ** 2
    return np.linalg.inv(covariance + np.outer(seen, seen) * RADIUS_SIGMA**2)
