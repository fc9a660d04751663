"""The head's pose, keys and remaining motion in each frame.

Every frame is matched against the neutral one, so nothing drifts. The frame before stands in only
where the skin no longer looks as it did at rest.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from ...base.arrays import Array, dot, length, smoothstep, unit
from ...base.least_squares import bounded_step, cauchy_weights
from ...face.landmarks.topology import MOUTH, SIDES, lids
from ...face.model.face_model import Part, builtin_model
from ...face.model.openings import lid_loops, openings, smooth_head
from ...face.proxy.key_prior import key_prior, known_keys
from ...face.proxy.wrapping import Wrap
from ...geometry.raster import triangles_of
from ...geometry.resampling import sample
from ...geometry.subdivision import subdivide
from ...head.parts.eyes import looking
from .lids import even_around_eyes
from .matching import Projection, matched
from .observation import FrameObservation
from .smoothing import FrameResiduals, Smoother, Solve, reshaped, stiffness

ROUNDS = 2
# Standard deviations in metres, of a square centimetre of skin: across the picture, and in depth.
KEYS_SIGMA = (0.0014, 0.006)  # for pose and keys, which can only roughly explain it
_KEYS_VARIANCE = np.take(KEYS_SIGMA, (0, 0, 1)) ** 2
SKIN_SIGMA = (0.0002, 0.001)  # for the remaining motion
LAST_SHARE = 0.15  # of a match with the neutral frame
FIRST_LANDMARK, LANDMARK_AREA = (
    0.06,
    0.002,
)  # the cm² that one counts for, before and after the flow
SLIDING = 0.02  # the share that rims and landmarks keep for the remaining motion
THINNING = 4  # of the skin's points, for pose and keys
RESHAPING, LEARNING_ROUNDS = (0.005, 0.025), 3  # like `MOTION`, for the head's depth
RIM_AREA = (0.01, 0.1)  # the cm² that a vertex of a rim counts for, along its edge and across it
MOTION = (0.0008, 0.01)  # the usual size of the remaining motion, and over what width it varies
LOOSE_MOTION = (0.004, 0.04)  # the same around the face, where a neck does not turn with the head
# Metres inside the face's outline. Skin is followed from the first on, and over the others it comes
# to tell of pose, keys and the head's shape.
FOLLOWED, FIRM = -0.04, (-0.012, 0.0)
PARTED = 0.003  # metres between the lips, beyond which they cannot have been traced as shut rightly
MID_BLINK = 0.55  # of an eye's gap at rest; the open eye of a wink is wider
LID_LOOPS = (-3, 1)  # out from a lid's edge, over which it comes free of the eyeball
STEADY, BLINK = 0.25, 1.0  # the usual change of a key from one frame to the next, and a blink's
OUTLIER = 0.0015  # metres


@dataclass(frozen=True)
class Pose:
    rotation: Array
    translation: Array
    values: Array  # of the keys
    motion: Array  # (vertices, 3) in the model's frame, on top of the keys'


@dataclass(frozen=True)
class Correspondences:
    """Where a frame has the head's points: those of the skin, then the rims', then landmarks."""

    mix: sparse.csr_matrix  # from the head's vertices to the points
    pixels: Array
    depths: Array  # less what the neutral frame's skin lies behind the head
    areas: Array  # (n, 3) the square centimetres that each counts for, along each axis
    held: dict[str, float]  # the values of keys that are known

    def only(self, some: Array) -> "Correspondences":
        rows = self.mix[some], self.pixels[some], self.depths[some], self.areas[some]
        return Correspondences(*rows, self.held)


class Follower:
    def __init__(self, wrap: Wrap, values: Array, neutral: FrameObservation) -> None:
        """`wrap` is the head as fitted to the neutral frame, with these `values` of its keys."""
        head, proxy = builtin_model(), wrap.proxy
        self._wrap, self._names = wrap, head.expression_names.tolist()
        smooth, quads = subdivide(head.polygons, 1)
        skin = (smooth @ head.parts == Part.SKIN) & (smooth @ head.face_region > FOLLOWED)
        rims = sparse.vstack([opening.smooth for opening in openings()])
        limit = smooth_head()[0][: len(skin)]
        self._mix = sparse.vstack([limit[skin], rims, head.embedding], format="csr")
        self._counts = skin.sum(), rims.shape[0], head.embedding.shape[0]
        self._triangles = triangles_of((np.cumsum(skin) - 1)[quads[skin[quads].all(1)]])
        self._keys = (self._mix @ wrap.keys.reshape(len(wrap.rest), -1)).reshape(-1, 3, len(values))
        a, b, c = (self._mix @ wrap.rest)[self._triangles.T]
        thirds = np.repeat(length(np.cross(b - a, c - a)) / 6e-4, 3)
        self._areas = np.bincount(self._triangles.ravel(), thirds, self._counts[0])
        self._steadiness = (
            np.where(np.char.startswith(self._names, "eyeBlink"), BLINK, STEADY) ** -2
        )
        self._firm = np.ones(self._mix.shape[0])
        self._firm[: skin.sum()] = smoothstep(*FIRM, limit[skin] @ head.face_region)
        firm = smoothstep(2 * FIRM[0], FIRM[1], head.face_region)
        size, width = (a ** (1 - firm) * b**firm for a, b in zip(LOOSE_MOTION, MOTION, strict=True))
        self._free = _free()
        self._smoother = Smoother(
            self._mix @ sparse.diags(self._free), stiffness(wrap.rest, size, width)
        )

        self._first = Pose(proxy.rotation, proxy.translation, values, 0 * wrap.rest)
        points = self._points(self._first)
        self._neutral = self._projected(neutral, self._first)
        self._heights = _depths(neutral, proxy.camera.project(points)) + points[:, 2]
        self._measured = _on_maps(neutral, proxy.camera.project(points))
        self._landmarks = proxy.camera.project(points[-self._counts[2] :]) - neutral.proxy.landmarks
        rims = proxy.camera.project(points[self._counts[0] : -self._counts[2]])
        self._rims = np.nan_to_num(rims - neutral.rims)
        self._last: tuple[Pose, Projection] | None = None

    def follow(self, frame: FrameObservation, after_last: bool) -> Pose:
        """`after_last` says that no frame is missing between this and the one before."""
        pose = self._found(frame, self._last if after_last else None)[0]
        self._last = pose, self._projected(frame, pose)
        return pose

    def learn(self, frames: Iterable[FrameObservation]) -> Array:
        """Corrects the head's depth by how its skin moves as it turns in these frames, and by
        their own relief. Returns the moves of its vertices, which the neutral frame does not see.
        """
        found, wrap = [self._found(frame, None) for frame in frames], self._wrap
        rays = unit(self.vertices(self._first)) @ self._first.rotation / wrap.proxy.scale
        prior, shift = stiffness(wrap.rest, *RESHAPING), np.zeros(len(rays))
        for _ in range(LEARNING_ROUNDS):
            linearised = []
            for index, (pose, matches) in enumerate(found):
                pose = self._keyed(replace(pose, motion=0 * pose.motion), matches, None)
                found[index] = pose, matches
                linearised.append(self._frame_residuals(pose, matches, self._mix @ rays))
            shift = even_around_eyes(reshaped(self._mix, linearised, shift, prior))
            self._wrap = replace(wrap, rest=wrap.rest + rays * shift[:, None])
        self._neutral = self._projected(self._neutral.frame, self._first)
        return rays * shift[:, None]

    def _frame_residuals(self, pose: Pose, matches: Correspondences, rays: Array) -> FrameResiduals:
        """For points that may move along `rays` of the model's frame."""
        points, residuals = self._residuals(pose, matches)
        weights = matches.areas * self._firm[:, None] * _believed(residuals, 2) / _KEYS_VARIANCE
        weights[self._counts[0] :] = 0
        ways = rays @ (self._wrap.proxy.scale * pose.rotation.T)
        jacobian = _as_residuals(np.dstack([ways, _rigid_jacobian(points, pose)]), points)
        return FrameResiduals(points, residuals, weights, jacobian[..., 0], jacobian[..., 1:])

    def _found(
        self, frame: FrameObservation, last: tuple[Pose, Projection] | None
    ) -> tuple[Pose, Correspondences]:
        first, before = self._first, self._neutral.frame.proxy
        turn = frame.proxy.rotation @ before.rotation.T
        place = frame.proxy.translation + turn @ (first.translation - before.translation)
        start, near = (last[0], last[0].values) if last else (first, None)
        nowhere = np.zeros((self._counts[0], 2))
        matches = self._correspondences(frame, nowhere, 0 * self._areas, FIRST_LANDMARK, False)
        values = [matches.held.get(*pair) for pair in zip(self._names, start.values, strict=True)]
        pose = Pose(turn @ first.rotation, place, np.array(values), start.motion)
        pose = self._keyed(pose, matches, near)
        rounds, solve = ROUNDS + (not last), None
        for index in range(rounds):
            prediction = self._projected(frame, pose)
            places, trust = matched(self._neutral, prediction, index == 0)
            if last and index == 0:
                other, share = matched(last[1], prediction, True)
                share *= LAST_SHARE * (1 - trust) ** 2
                places += (other - places) * (share / (trust + share + 1e-9))[:, None]
                trust += share
            # A lit tongue can pass for lips, so the skin must agree that the mouth is shut.
            sealed = index > 0 and self._between_lips(pose) < PARTED
            matches = self._correspondences(
                frame, places, trust * self._areas, LANDMARK_AREA, sealed
            )
            pose = self._keyed(pose, matches, near)
            pose, solve = self._moved(pose, matches, index == rounds - 1, solve)
        return pose, matches

    def vertices(self, pose: Pose) -> Array:
        """In the camera's frame."""
        return self.shape(pose) @ (self._wrap.proxy.scale * pose.rotation.T) + pose.translation

    def shape(self, pose: Pose) -> Array:
        """The same in the model's frame."""
        keys = self._wrap.keys.reshape(-1, len(pose.values)) @ pose.values.astype("f4")
        return self._wrap.rest + keys.reshape(-1, 3) + pose.motion

    def _points(self, pose: Pose) -> Array:
        return self._mix @ self.vertices(pose)

    def _projected(self, frame: FrameObservation, pose: Pose) -> Projection:
        return Projection.of(frame, self._points(pose)[: self._counts[0]], self._triangles)

    def _between_lips(self, pose: Pose) -> float:
        marks, (upper, lower) = builtin_model().embedding @ self.vertices(pose), lids(MOUTH)
        return float(np.median((marks[upper] - marks[lower]) @ pose.rotation[:, 1]))

    def _correspondences(
        self, frame: FrameObservation, places: Array, areas: Array, landmark: float, sealed: bool
    ) -> Correspondences:
        """Lips that were traced as shut count only if they may be `sealed`."""
        shut = [name for name, gap in zip((*SIDES, "Mouth"), frame.gaps, strict=True) if gap == 0]
        traced = np.isfinite(frame.rims)
        if "Mouth" in shut and not sealed:
            shut.remove("Mouth")
            traced[_rim_owners() == 2] = False
        # In mid-blink one iris can be missed. The other eye then tells how far both have shut.
        opened, late = frame.gaps[:2] / (self._neutral.frame.gaps[:2] + 1e-9), {}
        for side, name in enumerate(SIDES):
            if name in shut and 0 < opened[1 - side] < MID_BLINK:
                shut.remove(name)
                traced[_rim_owners() == side] = False
                late[f"eyeBlink{name}"] = 1 - float(opened[1 - side])
        held = known_keys(self._names, shut) | late
        if frame.gaze.any():
            held |= looking(frame.gaze @ frame.proxy.rotation)
        marks = frame.proxy.landmarks + self._landmarks
        pixels = np.vstack([places, np.nan_to_num(frame.rims + self._rims), marks])
        others = np.vstack([traced * RIM_AREA, np.full(marks.shape, landmark)])
        areas = np.vstack([np.repeat(areas[:, None], 3, 1), np.pad(others, ((0, 0), (0, 1)))])
        areas[:, 2] *= self._measured * _on_maps(frame, pixels)
        return Correspondences(
            self._mix, pixels, _depths(frame, pixels) - self._heights, areas, held
        )

    def _residuals(self, pose: Pose, matches: Correspondences) -> tuple[Array, Array]:
        """The points, and the metres by which each should move: across its ray, and in depth."""
        points, camera = matches.mix @ self.vertices(pose), self._wrap.proxy.camera
        across = (
            (matches.pixels - camera.project(points)) * (1, -1) * -points[:, 2:] / camera.focal_px
        )
        nearer = -matches.depths - points[:, 2]
        # The skin's marks tell the distance and the tilt far better than the frame's shading.
        nearer -= _plane(points, nearer, matches.areas[:, 2])
        return points, np.column_stack([across, nearer])

    def _keyed(self, pose: Pose, matches: Correspondences, near: Array | None) -> Pose:
        """Pose and keys explain all that they can, so the remaining motion is set aside."""
        on_skin, shares = (
            np.arange(len(matches.areas)) < self._counts[0],
            np.ones(len(matches.areas)),
        )
        shares[on_skin] = THINNING * (np.arange(self._counts[0]) % THINNING == 0)
        shares *= self._firm
        some = np.flatnonzero(shares * matches.areas.any(1))
        weights = (matches.areas * shares[:, None])[some] / _KEYS_VARIANCE
        free, motion = np.array([name not in matches.held for name in self._names]), pose.motion
        pose, matches = replace(pose, motion=0 * motion), matches.only(some)
        own_keys = self._keys[some]
        for _ in range(3):
            points, residuals = self._residuals(pose, matches)
            keys = (self._wrap.proxy.scale * pose.rotation).astype("f4") @ own_keys
            jacobian = _as_residuals(
                np.concatenate([_rigid_jacobian(points, pose), keys], 2, dtype="f4"), points
            )
            jacobian[:, 2] -= _plane(points, jacobian[:, 2], weights[:, 2])
            jacobian = jacobian.reshape(-1, jacobian.shape[2])
            weighted = jacobian.T * (weights * _believed(residuals, 2)).ravel().astype("f4")
            hessian, gradient = key_prior(self._names, pose.values)
            if near is not None:
                hessian = hessian + np.diag(self._steadiness)
                gradient = gradient + (pose.values - near) * self._steadiness
            step = bounded_step(
                block_diag(np.eye(6), hessian) + weighted @ jacobian,
                np.append(np.zeros(6), gradient) - weighted @ residuals.ravel(),
                np.append(-np.ones(6), -pose.values * free),
                np.append(np.ones(6), (1 - pose.values) * free),
            )
            turned = Rotation.from_rotvec(step[:3]).as_matrix() @ pose.rotation
            pose = Pose(turned, pose.translation + step[3:6], pose.values + step[6:], pose.motion)
        return replace(pose, motion=motion)

    def _moved(
        self, pose: Pose, matches: Correspondences, in_depth: bool, solve: Solve | None
    ) -> tuple[Pose, Solve]:
        """Motion `in_depth` changes no pixel, so only the last round needs it. A frame's rounds
        hand on the first one's preconditioner.
        """
        bare = replace(pose, motion=0 * pose.motion)
        points, residuals = self._residuals(bare, matches)
        trust: Array = matches.areas * _believed(self._residuals(pose, matches)[1], 1)
        trust[self._counts[0] :] *= SLIDING
        smoother, weights = self._smoother, trust[:, :2].min(1) / SKIN_SIGMA[0] ** 2
        solve = solve or smoother.preconditioner(weights)
        across = smoother.smoothest(weights, residuals[:, :2], solve)
        nearer = np.zeros((len(across), 1))
        if in_depth:  # one frame's broadest shape is less sure than the whole take's
            x, y = (10 * (points - points.mean(0))[:, :2]).T
            broad, weights = np.column_stack([x**0, x, y, x * x, x * y, y * y]), trust[:, 2]
            wanted = residuals[:, 2] - _fitted(broad, residuals[:, 2], weights)
            weights = weights / SKIN_SIGMA[1] ** 2
            nearer = smoother.smoothest(weights, wanted[:, None], smoother.preconditioner(weights))
        rays = self.vertices(bare)
        moves = np.pad(across, ((0, 0), (0, 1))) + nearer * rays / rays[:, 2:]
        motion = self._free[:, None] * moves @ pose.rotation / self._wrap.proxy.scale
        return replace(pose, motion=motion), solve


def _rigid_jacobian(points: Array, pose: Pose) -> Array:
    """How the points move (n, 3, 6) with a turn and a shift of the head."""
    turns = np.cross(np.eye(3)[:, None], points - pose.translation).transpose(1, 2, 0)
    return np.dstack([turns, np.broadcast_to(np.eye(3), turns.shape)])


def _as_residuals(moves: Array, points: Array) -> Array:
    """Moves (n, 3, k) of points, across their rays and in depth."""
    moves[:, :2] -= (points[:, :2] / points[:, 2:])[..., None] * moves[:, 2:]
    return moves


def _plane(points: Array, values: Array, weights: Array) -> Array:
    """The plane across the picture that fits values at the points."""
    return _fitted(np.column_stack([np.ones(len(points)), points[:, :2]]), values, weights)


def _fitted(terms: Array, values: Array, weights: Array) -> Array:
    weighted = terms.T * (weights + 1e-9)
    return terms @ np.linalg.solve(weighted @ terms, weighted @ values)


def _believed(residuals: Array, outliers: float) -> Array:
    return cauchy_weights(dot(residuals[:, :2], residuals[:, :2]) / OUTLIER**2, outliers)[:, None]


def _depths(frame: FrameObservation, pixels: Array) -> Array:
    return sample(frame.depth, *(frame.crop.seeing(pixels, frame.proxy.camera) - 0.5).T)


def _on_maps(frame: FrameObservation, pixels: Array) -> Array:
    """Whether the frame has measured the skin's depth there."""
    x, y = (frame.crop.seeing(pixels, frame.proxy.camera) + 0.5).T
    return sample(np.pad(frame.skin, 1).astype("f4"), x, y) > 0.99


def _rim_owners() -> Array:
    """For each vertex of the rims, its place among `openings`."""
    return np.repeat(range(3), [len(opening.rim) for opening in openings()])


def _free() -> Array:
    """How far each vertex may leave its keys: lids must stay on the eyeballs."""
    loops = lid_loops()
    return (builtin_model().parts == Part.SKIN) * smoothstep(*LID_LOOPS, np.minimum(loops, 99))
