"""Fitting the head to one frame's correspondences: pose and keys, then the skin's motion."""

from dataclasses import dataclass, replace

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
KEY_STEPS = 5  # most of them for the keys' prior, which is far from quadratic
ITERATIONS = 5
STALE = 0.25  # the share by which the weights may change before the system is factored again


def fit_keys(
    mesh: TrackedMesh,
    start: Pose,
    matches: Correspondences,
    last: Array | None,
    steps: int = KEY_STEPS,
) -> Pose:
    """Gauss-Newton on Σ area r² / σ² + the keys' prior + |values - last|² / STEADY², with values in
    [0, 1]. Pose and keys explain all that they can, so the remaining motion is set aside. The
    points are linear in the keys and turn little, so all steps share one Jacobian.
    """
    names, shares = builtin_model().expression_names.tolist(), mesh.firm.copy()
    shares[: mesh.skin] *= THINNING * (np.arange(mesh.skin) % THINNING == 0)
    some = np.flatnonzero(shares * matches.areas.any(1))
    axes, keys = matches.areas.shape[1], mesh.keys[some]
    weights = (matches.areas * shares[:, None])[some] / KEYS_SIGMA[:axes] ** 2
    free = np.array([name not in matches.held for name in names])
    steadiness = np.where(np.char.startswith(names, "eyeBlink"), BLINK, STEADY) ** -2
    pose, matches = start.without_motion(), matches.only(some)
    points, residuals = mesh.residuals(pose, matches)
    rates = jacobian(points, pose, (mesh.wrap.proxy.scale * pose.rotation).astype("f4") @ keys)
    if matches.depths is not None:
        rates[:, 2] = detrended(points, rates[:, 2], weights[:, 2])
    rates, total = rates[:, :axes].reshape(residuals.size, -1), np.zeros(6 + len(names))
    for _ in range(steps):
        values = start.values + total[6:]
        left = residuals - (rates @ total.astype("f4")).reshape(residuals.shape)
        roots = np.sqrt(weights * inliers(left, 2)).ravel().astype("f4")
        whitened, (hessian, gradient) = rates * roots[:, None], key_prior(names, values)
        if last is not None:
            hessian = hessian + np.diag(steadiness)
            gradient = gradient + (values - last) * steadiness
        total += bounded_step(
            block_diag(np.eye(6), hessian) + whitened.T @ whitened,
            np.append(np.zeros(6), gradient) - (roots * left.ravel().astype("f4")) @ whitened,
            np.append(-np.ones(6), -values * free),
            np.append(np.ones(6), (1 - values) * free),
        )
    turned, place = rotation_matrix(total[:3]) @ pose.rotation, pose.translation + total[3:6]
    return Pose(turned, place, start.values + total[6:], start.motion)


@dataclass(frozen=True)
class Smoothest:
    values: Array
    lumped: Array  # the weights at the vertices that were factored
    nearly: LinearOperator  # solves the system that has them


class SkinMotion:
    """The smooth motion that pose and keys leave over. Lids must stay on the eyeballs."""

    def __init__(self, mesh: TrackedMesh) -> None:
        head, self._mesh = builtin_model(), mesh
        firm = smoothstep(2 * FIRM[0], FIRM[1], head.face_region)
        size, width = (a ** (1 - firm) * b**firm for a, b in zip(LOOSE_MOTION, MOTION, strict=True))
        self._free = (head.parts == Part.SKIN) * smoothstep(*LID_LOOPS, np.minimum(lid_loops(), 99))
        self._mix = mesh.mix @ sparse.diags(self._free)
        self._prior = stiffness(mesh.wrap.rest, size, width)

    def fit(
        self, pose: Pose, matches: Correspondences, earlier: Smoothest | None
    ) -> tuple[Pose, Smoothest]:
        """Across the picture. Also returns the solution, which is the next one's `earlier`."""
        residuals = self._mesh.residuals(pose.without_motion(), matches)[1]
        weights = self._trust(pose, matches).min(1) / SKIN_SIGMA[0] ** 2
        found = smoothest(self._mix, self._prior, weights, residuals, earlier)
        moves = np.pad(found.values, ((0, 0), (0, 1)))
        return replace(pose, motion=self._in_model(pose, moves)), found

    def nearer(self, pose: Pose, matches: Correspondences) -> Array:
        """The metres (vertices, 1) that a frame's depths add. Its broadest shape is less sure than
        the whole take's, and is left out.
        """
        points, residuals = self._mesh.residuals(pose.without_motion(), matches)
        trust = self._trust(pose, matches)[:, 2]
        wanted = detrended(points, residuals[:, 2:], trust, 2)
        return smoothest(self._mix, self._prior, trust / SKIN_SIGMA[1] ** 2, wanted).values

    def raised(self, pose: Pose, nearer: Array) -> Pose:
        """Along the camera's rays, which changes no pixel."""
        rays = self._mesh.vertices(pose.without_motion())
        return replace(pose, motion=pose.motion + self._in_model(pose, nearer * rays / rays[:, 2:]))

    def _trust(self, pose: Pose, matches: Correspondences) -> Array:
        trust: Array = matches.areas * inliers(self._mesh.residuals(pose, matches)[1], 1)
        trust[self._mesh.skin :] *= SLIDING
        return trust

    def _in_model(self, pose: Pose, moves: Array) -> Array:
        return self._free[:, None] * moves @ pose.rotation / self._mesh.wrap.proxy.scale


def stiffness(rest: Array, size: Array | float, width: Array | float) -> sparse.csr_matrix:
    """The inverse covariance of moves of about `size` that vary along the skin over `width`."""
    form, mass = laplacian(rest, builtin_model().polygons, (1e-9, 1e-8))
    root = form + sparse.diags(mass / width**2)
    return root @ sparse.diags(width**2 / (4 * np.pi * size**2 * mass)) @ root


def smoothest(
    mix: sparse.csr_matrix,
    prior: sparse.csr_matrix,
    weights: Array,
    wanted: Array,
    earlier: Smoothest | None = None,
) -> Smoothest:
    """Values x (vertices, k) whose mixes M best meet those that are wanted:

        (MᵀWM + prior) x = MᵀW wanted

    MᵀWM joins distant vertices, and would be slow to factor. With its weights lumped on the
    diagonal, it preconditions conjugate gradients instead. While the weights change little, an
    `earlier` solution lends its factors, and its values as a start.
    """
    lumped, right = mix.T @ weights, wanted.T * weights @ mix
    if earlier and np.abs(lumped - earlier.lumped).sum() < STALE * lumped.sum():
        starts, lumped, nearly = earlier.values.T, earlier.lumped, earlier.nearly
    else:
        solve = factored(prior + sparse.diags(lumped))
        starts, nearly = 0 * right, LinearOperator(prior.shape, solve, dtype="f8")
    system = LinearOperator(
        prior.shape, lambda x: mix.T @ (weights * (mix @ x)) + prior @ x, dtype="f8"
    )
    pairs = zip(right, starts, strict=True)
    values = [cg(system, own, start, maxiter=ITERATIONS, M=nearly)[0] for own, start in pairs]
    return Smoothest(np.column_stack(values), lumped, nearly)
