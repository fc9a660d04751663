"""Fitting the head to one frame's correspondences: pose and keys, then the skin's motion."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import LinearOperator, cg

from ...base.arrays import Array, rotation_matrix, smoothstep
from ...base.least_squares import bounded_step
from ...face.model.face_model import Part, builtin_model
from ...face.model.openings import lid_loops
from ...face.proxy.key_prior import key_prior
from ...geometry.laplacian import factored, laplacian
from .mesh import FIRM, Correspondences, Pose, TrackedMesh, detrended, inliers, jacobian

# Standard deviations in metres, of a square centimetre of skin: across the picture, and in depth.
KEYS_SIGMA = np.array([0.0014, 0.0014, 0.006])  # for pose and keys, which explain it only roughly
SKIN_SIGMA = (0.0002, 0.001)  # for the remaining motion
THINNING = 4  # of the skin's points, for pose and keys
STEADY, BLINK = 0.25, 1.0  # the usual change of a key from one frame to the next, and a blink's
SLIDING = 0.02  # the share that rims and landmarks keep for the remaining motion
MOTION = (0.0008, 0.01)  # the usual size of the remaining motion, and over what width it varies
LOOSE_MOTION = (0.004, 0.04)  # the same around the face, where a neck does not turn with the head
LID_LOOPS = (-3, 1)  # out from a lid's edge, over which it comes free of the eyeball
ITERATIONS = 5


def fit_keys(mesh: TrackedMesh, start: Pose, matches: Correspondences, last: Array | None) -> Pose:
    """Gauss-Newton on Σ area r² / σ² + the keys' prior + |values - last|² / STEADY², with values in
    [0, 1]. Pose and keys explain all that they can, so the remaining motion is set aside.
    """
    names, shares = builtin_model().expression_names.tolist(), mesh.firm.copy()
    shares[: mesh.skin] *= THINNING * (np.arange(mesh.skin) % THINNING == 0)
    some = np.flatnonzero(shares * matches.areas.any(1))
    weights, keys = (matches.areas * shares[:, None])[some] / KEYS_SIGMA**2, mesh.keys[some]
    free = np.array([name not in matches.held for name in names])
    steadiness = np.where(np.char.startswith(names, "eyeBlink"), BLINK, STEADY) ** -2
    pose, matches = start.without_motion(), matches.only(some)
    for _ in range(3):
        points, residuals = mesh.residuals(pose, matches)
        rates = jacobian(points, pose, (mesh.wrap.proxy.scale * pose.rotation).astype("f4") @ keys)
        rates[:, 2] = detrended(points, rates[:, 2], weights[:, 2])
        rates = rates.reshape(residuals.size, -1)
        weighted = rates.T * (weights * inliers(residuals, 2)).ravel().astype("f4")
        hessian, gradient = key_prior(names, pose.values)
        if last is not None:
            hessian = hessian + np.diag(steadiness)
            gradient = gradient + (pose.values - last) * steadiness
        step = bounded_step(
            block_diag(np.eye(6), hessian) + weighted @ rates,
            np.append(np.zeros(6), gradient) - weighted @ residuals.ravel(),
            np.append(-np.ones(6), -pose.values * free),
            np.append(np.ones(6), (1 - pose.values) * free),
        )
        turned = rotation_matrix(step[:3]) @ pose.rotation
        pose = Pose(turned, pose.translation + step[3:6], pose.values + step[6:], pose.motion)
    return replace(pose, motion=start.motion)


class SkinMotion:
    """The smooth motion that pose and keys leave over. Lids must stay on the eyeballs."""

    def __init__(self, mesh: TrackedMesh) -> None:
        head, self._mesh = builtin_model(), mesh
        firm = smoothstep(2 * FIRM[0], FIRM[1], head.face_region)
        size, width = (a ** (1 - firm) * b**firm for a, b in zip(LOOSE_MOTION, MOTION, strict=True))
        self._free = (head.parts == Part.SKIN) * smoothstep(*LID_LOOPS, np.minimum(lid_loops(), 99))
        self._mix = mesh.mix @ sparse.diags(self._free)
        self._prior = stiffness(mesh.wrap.rest, size, width)

    def fit(self, pose: Pose, matches: Correspondences, in_depth: bool) -> Pose:
        """Motion `in_depth` changes no pixel, so only a frame's last round needs it."""
        mesh, bare = self._mesh, pose.without_motion()
        points, residuals = mesh.residuals(bare, matches)
        trust: Array = matches.areas * inliers(mesh.residuals(pose, matches)[1], 1)
        trust[mesh.skin :] *= SLIDING
        weights = trust[:, :2].min(1) / SKIN_SIGMA[0] ** 2
        moves = np.pad(
            smoothest(self._mix, self._prior, weights, residuals[:, :2]), ((0, 0), (0, 1))
        )
        if in_depth:  # one frame's broadest shape is less sure than the whole take's
            wanted, rays = detrended(points, residuals[:, 2:], trust[:, 2], 2), mesh.vertices(bare)
            nearer = smoothest(self._mix, self._prior, trust[:, 2] / SKIN_SIGMA[1] ** 2, wanted)
            moves += nearer * rays / rays[:, 2:]
        return replace(
            pose, motion=self._free[:, None] * moves @ pose.rotation / mesh.wrap.proxy.scale
        )


def stiffness(rest: Array, size: Array | float, width: Array | float) -> sparse.csr_matrix:
    """The inverse covariance of moves of about `size` that vary along the skin over `width`."""
    form, mass = laplacian(rest, builtin_model().polygons, (1e-9, 1e-8))
    root = form + sparse.diags(mass / width**2)
    return root @ sparse.diags(width**2 / (4 * np.pi * size**2 * mass)) @ root


def smoothest(
    mix: sparse.csr_matrix, prior: sparse.csr_matrix, weights: Array, wanted: Array
) -> Array:
    """Values x (vertices, k) whose mixes M best meet those that are wanted:

        (MᵀWM + prior) x = MᵀW wanted

    MᵀWM joins distant vertices, and would be slow to factor. With its weights lumped on the
    diagonal, it preconditions conjugate gradients instead.
    """
    lumped = LinearOperator(
        prior.shape, factored(prior + sparse.diags(mix.T @ weights)), dtype="f8"
    )
    system = LinearOperator(
        prior.shape, lambda x: mix.T @ (weights * (mix @ x)) + prior @ x, dtype="f8"
    )
    right = wanted.T * weights @ mix
    return np.column_stack([cg(system, own, maxiter=ITERATIONS, M=lumped)[0] for own in right])
