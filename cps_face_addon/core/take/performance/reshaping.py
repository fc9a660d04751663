"""Correcting the head's depth by how its skin moves as it turns, and by the frames' own relief."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ...base.arrays import Array, dot, smoothstep, unit
from ...face.model.openings import openings
from ...geometry.laplacian import solve_sparse
from .fitting import KEYS_SIGMA, fit_keys, stiffness
from .mesh import Correspondences, Pose, TrackedMesh, inliers, jacobian

RESHAPING = (0.005, 0.025)  # the usual size of the correction, and over what width it varies
ROUNDS = 3
RIGID_LOOPS = (11, 7)  # out from a lid's edge, over which the skin comes to move as the ball does
TILT = 0.05  # the usual error of the overall slope of a frame's depths


@dataclass(frozen=True)
class FrameResiduals:
    """What one frame says of the head's shape. Axes are across the picture, and then in depth."""

    points: Array  # (n, 3) in the camera's frame
    residuals: Array  # (n, 3) the metres by which each should move
    weights: Array  # (n, 3) their inverse variances
    shape_jacobian: Array  # (n, 3) how each moves with the shape's unknown there
    pose_jacobian: Array  # (n, 3, 6) and with a turn and a shift of the head


def correct_depth(
    mesh: TrackedMesh, neutral: Pose, found: list[tuple[Pose, Correspondences]]
) -> None:
    """Moves the mesh's vertices along the rays of the `neutral` frame, which sees no change."""
    wrap = mesh.wrap
    rays = unit(mesh.vertices(neutral)) @ neutral.rotation / wrap.proxy.scale
    prior, shift = stiffness(wrap.rest, *RESHAPING), np.zeros(len(rays))
    for _ in range(ROUNDS):
        found = [(fit_keys(mesh, pose.without_motion(), own, None), own) for pose, own in found]
        shift = reshaped(mesh.mix, [_linearised(mesh, *own, rays) for own in found], shift, prior)
        for socket in openings()[:2]:  # each eye's lids move as one, to keep their shape
            share = smoothstep(*RIGID_LOOPS, np.minimum(socket.loops, 99))
            shift += share * (np.average(shift, weights=share) - shift)
        mesh.wrap = replace(wrap, rest=wrap.rest + rays * shift[:, None])


def _linearised(
    mesh: TrackedMesh, pose: Pose, matches: Correspondences, rays: Array
) -> FrameResiduals:
    points, residuals = mesh.residuals(pose, matches)
    weights = matches.areas * mesh.firm[:, None] * inliers(residuals, 2) / KEYS_SIGMA**2
    weights[mesh.skin :] = 0
    ways = mesh.mix @ rays @ (mesh.wrap.proxy.scale * pose.rotation.T)
    rates = jacobian(points, pose, ways[..., None])
    return FrameResiduals(points, residuals, weights, rates[..., 6], rates[..., :6])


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
    schur = block_diag(*corners) - border.T @ coupled
    return shape + step + coupled @ np.linalg.solve(schur, border.T @ step)
