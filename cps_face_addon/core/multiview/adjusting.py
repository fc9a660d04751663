"""Bundle adjustment: the head's pose in each view, the focal lengths, and the matched points."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..base.arrays import Array, dot, length, transformed
from ..base.least_squares import cauchy_weights
from ..face.proxy.proxy import Proxy
from ..geometry.control_points import ControlPoints
from .matches import Matches

SIGMA = 0.00012  # metres by which a match misses
SCALES = (0.004, 0.002, 0.001, 0.0005, 0.0003, 0.0002, 0.0002, 0.0002)  # of outliers, by round
# Of a point's depth from shading. That errs by a few mm, but alike over hundreds of points. It sets
# the size, and with two views also how deep the face is, which their matches leave loose.
DEPTH_SIGMA = 0.012
FOCAL_SIGMA = 0.02  # of its logarithm, likewise counted for matches that err together
MOVED = 0.0003  # metres; where the matches around miss by this, the skin has moved
NUDGE = 1e-6


@dataclass(frozen=True)
class Adjustment:
    poses: Array  # (views, 4, 4) from the first view's camera to each
    zooms: Array  # (views,) dolly zooms, which the poses and control points already have
    control_points: list[ControlPoints]
    residuals: Array  # metres, for each match


def adjust(proxies: list[Proxy], poses: Array, lenses: Array, pairs: list[Matches]) -> Adjustment:
    """`lenses` (views, unknown focal lengths) is 1 where a view has one of those."""
    bundle = _Bundle(proxies, pairs)
    logs, depths, count = np.zeros(lenses.shape[1]), bundle.depths.copy(), len(proxies)
    held = np.where(bundle.homes == 0, DEPTH_SIGMA**-2, 1.0)
    prior = np.append(np.repeat([1e15] + [1] * (count - 1), 6), [FOCAL_SIGMA**-2] * len(logs))
    for scale in SCALES:
        residuals, jacobian, by_depth = bundle.linearised(poses, lenses, logs, depths)
        weights = bundle.sure * cauchy_weights(dot(residuals, residuals), scale) / SIGMA**2
        own = bundle.sums @ (weights * dot(by_depth, by_depth)) + held
        depth_gradient = bundle.sums @ (weights * dot(by_depth, residuals)) + held * (
            depths - bundle.depths
        )
        coupling = bundle.sums @ np.einsum("n,ni,nij->nj", weights, by_depth, jacobian)
        flat = jacobian.reshape(residuals.size, -1)
        weighted = flat.T * weights.repeat(2)
        hessian = weighted @ flat + np.diag(prior) - coupling.T / own @ coupling
        gradient = weighted @ residuals.ravel() - coupling.T @ (depth_gradient / own)
        step = -np.linalg.solve(hessian, gradient + prior * np.append(np.zeros(6 * count), logs))
        poses = bundle.turned(poses, step[: 6 * count].reshape(-1, 6))
        logs, depths = logs + step[6 * count :], depths - (depth_gradient + coupling @ step) / own
    zooms = np.exp(lenses @ logs)
    here, there, residuals = bundle.placed((poses, poses), (zooms, zooms), depths)
    backs = np.tile(np.eye(4), (count, 1, 1))
    backs[:, 2, 3] = -bundle.distances * (zooms - 1)
    control_points = bundle.control_points(here, there, length(residuals), poses)
    return Adjustment(
        backs @ poses @ np.linalg.inv(backs[0]), zooms, control_points, length(residuals)
    )


class _Bundle:
    """A point is a depth on a ray of its home view, and may be matched in several others.

    Poses act between frames that a zoom leaves in place, so the two hardly depend on each other.
    """

    def __init__(self, proxies: list[Proxy], pairs: list[Matches]) -> None:
        self.home, self.other = (
            np.concatenate([np.full(len(pair.sure), getattr(pair, name)) for pair in pairs])
            for name in ("home", "other")
        )
        numbers, here, there, depths, self.sure = (
            np.concatenate([getattr(pair, name) for pair in pairs])
            for name in ("numbers", "here", "there", "depth", "sure")
        )
        keys = numbers * len(proxies) + self.home
        _, first, self.point = np.unique(keys, return_index=True, return_inverse=True)
        self.homes, self.depths = self.home[first], depths[first]
        self.sums = sparse.csr_matrix((np.ones(len(keys)), (self.point, np.arange(len(keys)))))
        self.centres = np.array([proxy.centre for proxy in proxies])
        self.distances = -np.array([proxy.translation[2] for proxy in proxies])
        middles = np.array([proxy.camera.centre for proxy in proxies])
        focals = np.array([[proxy.camera.focal_px] for proxy in proxies])
        self.rays = [
            (pixels - middles[views]) * (1, -1) / focals[views]
            for pixels, views in ((here, self.home), (there, self.other))
        ]

    def turned(self, poses: Array, steps: Array) -> Array:
        """About each face's centre."""
        moves = np.tile(np.eye(4), (len(poses), 1, 1))
        moves[:, :3, :3] = Rotation.from_rotvec(steps[:, :3]).as_matrix()
        moves[:, :3, 3] = self.centres + steps[:, 3:] - dot(moves[:, :3, :3], self.centres[:, None])
        return moves @ poses

    def placed(
        self, poses: tuple[Array, Array], zooms: tuple[Array, Array], depths: Array
    ) -> tuple[Array, Array, Array]:
        """Each match's point in both cameras' frames, and its residual in metres. Poses and zooms
        are given twice: for the views as homes, and as the others.
        """
        near, far = zooms[0][self.home], zooms[1][self.other]
        own = depths[self.point]
        depth = own + self.distances[self.home] * (near - 1)
        across = self.rays[0] * (depth / near)[:, None]
        matrices = (poses[1] @ np.linalg.inv(poses[0])[:, None])[self.home, self.other, :3]
        there = dot(matrices, np.column_stack([across, -own, np.ones(len(own))])[:, None])
        there[:, 2] -= self.distances[self.other] * (far - 1)
        residuals = there[:, :2] * far[:, None] / -there[:, 2:] - self.rays[1]
        return (
            np.column_stack([across, -depth]),
            there,
            residuals * self.distances[self.other, None],
        )

    def linearised(
        self, poses: Array, lenses: Array, logs: Array, depths: Array
    ) -> tuple[Array, Array, Array]:
        """The residuals (n, 2), their Jacobian (n, 2, unknowns), and that by the points' depths."""
        zooms, count = np.exp(lenses @ logs), len(poses)
        residuals = self.placed((poses, poses), (zooms, zooms), depths)[2]

        def difference(
            poses: tuple[Array, Array], zooms: tuple[Array, Array], depths: Array
        ) -> Array:
            return (self.placed(poses, zooms, depths)[2] - residuals) / NUDGE

        jacobian, rows = (
            np.zeros((len(residuals), 2, 6 * count + len(logs))),
            np.arange(len(residuals)),
        )
        for axis, step in enumerate(NUDGE * np.eye(6)):
            nudged = self.turned(poses, np.tile(step, (count, 1)))
            for views, both in ((self.home, (nudged, poses)), (self.other, (poses, nudged))):
                jacobian[rows, :, 6 * views + axis] = difference(both, (zooms, zooms), depths)
        for index, lens in enumerate(lenses.T):
            longer = zooms * (1 + NUDGE * lens)
            jacobian[..., 6 * count + index] = difference((poses, poses), (longer, longer), depths)
        return residuals, jacobian, difference((poses, poses), (zooms, zooms), depths + NUDGE)

    def control_points(
        self, here: Array, there: Array, residuals: Array, poses: Array
    ) -> list[ControlPoints]:
        """A view gets every point that it shows. Those seen from nearly one side count little."""
        common = np.empty_like(here)
        for view, pose in enumerate(np.linalg.inv(poses)):
            common[self.home == view] = transformed(pose, here[self.home == view])
        around = KDTree(common).query(common, min(12, len(common)))[1].reshape(len(common), -1)
        weights = self.sure * cauchy_weights(
            np.maximum(residuals, residuals[around].mean(1)) ** 2, MOVED
        )
        cosines = dot(poses[self.home, 2, :3], poses[self.other, 2, :3])
        weights *= np.minimum(4 * (1 - cosines**2), 1) * (residuals < 3 * MOVED)
        points, weights = np.vstack([here, there]), np.tile(weights, 2)
        views = np.append(self.home, self.other)
        return [ControlPoints(points[views == v], weights[views == v]) for v in range(len(poses))]
