"""Smooth moves of the head's vertices that meet what was seen at points between them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ...base.arrays import Array, dot
from ...face.model.face_model import builtin_model
from ...geometry.laplacian import factored, laplacian, solve_sparse

Solve = Callable[[Array], Array]

ITERATIONS = 5
TILT = 0.05  # the usual error of the overall slope of a frame's depths


@dataclass(frozen=True)
class FrameResiduals:
    """What one frame says of the head's shape. Axes are across the picture, and then in depth."""

    points: Array  # (n, 3) in the camera's frame
    residuals: Array  # (n, 3) the metres by which each should move
    weights: Array  # (n, 3) their inverse variances
    shape_jacobian: Array  # (n, 3) how each moves with the shape's unknown there
    pose_jacobian: Array  # (n, 3, 6) and with a turn and a shift of the head


def stiffness(rest: Array, size: Array | float, width: Array | float) -> sparse.csr_matrix:
    """The inverse covariance of moves of about `size` that vary along the skin over `width`."""
    form, mass = laplacian(rest, builtin_model().polygons, (1e-9, 1e-8))
    root = form + sparse.diags(mass / width**2)
    return root @ sparse.diags(width**2 / (4 * np.pi * size**2 * mass)) @ root


class Smoother:
    """Finds values (vertices, k) whose mixes M best meet those that are wanted:

        (MᵀWM + prior) x = MᵀW wanted

    MᵀWM joins distant vertices, and would be slow to factor. With its weights lumped on the
    diagonal, it preconditions conjugate gradients instead.
    """

    def __init__(self, mix: sparse.csr_matrix, prior: sparse.csr_matrix) -> None:
        self._mix, self._gathering, self._prior = mix, mix.T.tocsr(), prior

    def preconditioner(self, weights: Array) -> Solve:
        """It also serves other weights that are much like these."""
        return factored(self._prior + sparse.diags(self._gathering @ weights))

    def smoothest(self, weights: Array, wanted: Array, precondition: Solve) -> Array:
        weights = weights[:, None]
        residual = self._gathering @ (weights * wanted)
        solution, direction, before = np.zeros_like(residual), np.zeros_like(residual), 1.0
        for _ in range(ITERATIONS):
            corrected = precondition(residual)
            size = np.vdot(residual, corrected) + 1e-300
            direction, before = corrected + size / before * direction, size
            change = self._gathering @ (weights * (self._mix @ direction)) + self._prior @ direction
            step = size / (np.vdot(direction, change) + 1e-300)
            solution += step * direction
            residual -= step * change
        return solution


def reshaped(
    mix: sparse.csr_matrix, frames: list[FrameResiduals], shape: Array, prior: sparse.csr_matrix
) -> Array:
    """The `shape`, a value for each vertex, after one Gauss-Newton step.

    A turn of the head nearly hides a tilt of its shape, so each frame's pose is solved with it.
    So is the tilt of its depths, because the lamps' errors give all frames the same one.
    """
    weights, right_side = np.zeros((2, mix.shape[0]))
    borders, corners = [], []
    for frame in frames:
        planes = np.zeros((len(frame.points), 3, 3))
        planes[:, 2] = (frame.points - frame.points.mean(0)) * (1, 1, 0) + (0, 0, 1)
        own, trust = np.dstack([frame.pose_jacobian, planes]), frame.weights * frame.shape_jacobian
        border, own = np.einsum("na,nak->nk", trust, own), own.reshape(-1, own.shape[2])
        weighted = own.T * frame.weights.ravel()
        corner = weighted @ own + np.diag([1] * 6 + [TILT**-2] * 2 + [1])
        weights += dot(trust, frame.shape_jacobian)
        right_side += dot(trust, frame.residuals)
        right_side -= border @ np.linalg.solve(corner, weighted @ frame.residuals.ravel())
        borders.append(mix.T @ border)
        corners.append(corner)
    # The frames' unknowns join by Woodbury's identity, which keeps the system sparse.
    border, system = np.hstack(borders), mix.T @ sparse.diags(weights) @ mix + prior
    solved = solve_sparse(system, np.column_stack([mix.T @ right_side - prior @ shape, border]))
    step, coupled = solved[:, 0], solved[:, 1:]
    return (
        shape
        + step
        + coupled @ np.linalg.solve(block_diag(*corners) - border.T @ coupled, border.T @ step)
    )
