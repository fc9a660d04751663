"""Our own fit of the face model to landmarks, under the perspective camera."""

import numpy as np

from ...base.arrays import Array, dot, rotation_matrix
from ...base.least_squares import bounded_step, cauchy_weights
from ...geometry.camera import Camera
from ..model.face_model import FaceModel
from .proxy import DOLLY, POSE, Proxy

# Neighbouring landmarks err together, so each is trusted this many times less than its own spread.
LANDMARK_CORRELATION = 1.5
OUTLIER_SIGMAS = 2.0
EXPRESSION_SIGMA = 0.25
POSE_ROUNDS, SHAPE_ROUNDS = 5, 5


def fit_landmarks(model: FaceModel, camera: Camera, landmarks: Array) -> Proxy:
    """Pose, identity and expression by robust Gauss-Newton."""
    return refit(facing_camera(model, camera, landmarks))


def refit(proxy: Proxy, identity: bool = True) -> Proxy:
    """Fit a proxy that is roughly in place to its landmarks, perhaps keeping its identity."""
    proxy = fit_pose(proxy)
    for _ in range(SHAPE_ROUNDS):
        proxy = proxy.stepped(
            bounded_step(*normal_equations(proxy), *step_bounds(proxy, identity=identity))
        )
    return proxy


def fit_pose(proxy: Proxy) -> Proxy:
    """The pose that suits the landmarks best, with the shape kept."""
    for _ in range(POSE_ROUNDS):
        residual, weight, jacobian = reprojection(proxy)
        step, weighted = np.zeros(jacobian.shape[1]), jacobian[:, :DOLLY].T * weight
        step[:DOLLY] = np.linalg.solve(weighted @ jacobian[:, :DOLLY], -weighted @ residual)
        proxy = proxy.stepped(step)
    return proxy


def facing_camera(model: FaceModel, camera: Camera, landmarks: Array) -> Proxy:
    """The mean face at the landmarks' place, size and roll."""
    seen = (landmarks - camera.centre) @ np.array([1, -1j]) / camera.focal_px
    known = model.landmarks.mean[:, :2] @ np.array([1, 1j])
    similarity = np.polyfit(known, seen, 1)[0]
    rotation = rotation_matrix([0, 0, np.angle(similarity)])
    centre = np.array([seen.mean().real, seen.mean().imag, -1]) / abs(similarity)
    translation = centre - rotation @ model.landmarks.mean.mean(0)
    identity, expression = np.zeros(model.identity.shape[2]), np.zeros(model.expression.shape[2])
    return Proxy(model, camera, landmarks, rotation, translation, identity, expression, "landmarks")


def reprojection(proxy: Proxy) -> tuple[Array, Array, Array]:
    """The landmarks' residual in standard deviations, its robust weight, and its Jacobian by a step
    of `Proxy.stepped`.
    """
    points = proxy.marks
    sigma = (proxy.model.tie_sigma / proxy.metres_per_pixel)[:, None]
    residual = (proxy.camera.project(points) - proxy.landmarks) / sigma
    sideways = (
        axis - (points @ axis / points[:, 2])[:, None] * (0, 0, 1) for axis in np.eye(3)[:2]
    )
    scales = (proxy.camera.focal_px / -points[:, 2:] * (1, -1) / sigma).T[..., None]
    ways = (way * scale for way, scale in zip(sideways, scales, strict=True))
    jacobian = np.stack([proxy.jacobian(proxy.model.landmarks, way, points) for way in ways], 1)
    weight = cauchy_weights(dot(residual, residual), OUTLIER_SIGMAS) / LANDMARK_CORRELATION**2
    return residual.ravel(), weight.repeat(2), jacobian.reshape(residual.size, -1)


def normal_equations(proxy: Proxy, weight: float = 1.0) -> tuple[Array, Array]:
    """Hessian and gradient of the landmark error and the model's prior."""
    residual, robust, jacobian = reprojection(proxy)
    counts = (POSE, len(proxy.identity), len(proxy.expression))
    precision = np.repeat([0, 1, EXPRESSION_SIGMA**-2], counts)
    values = np.concatenate([np.zeros(POSE), proxy.identity, proxy.expression])
    root = np.sqrt(weight * robust)
    whitened = jacobian * root[:, None]
    gradient = whitened.T @ (root * residual) + precision * values
    return whitened.T @ whitened + np.diag(precision), gradient


def step_bounds(proxy: Proxy, zoom: float = 0.0, identity: bool = True) -> tuple[Array, Array]:
    """The steps that keep expression coefficients in their range, and zoom by at most `zoom`."""
    free = np.full(POSE + len(proxy.identity), np.inf if identity else 0.0)
    free[:DOLLY], free[DOLLY] = np.inf, zoom
    return np.append(-free, proxy.model.expression_floor - proxy.expression), np.append(
        free, 1 - proxy.expression
    )
