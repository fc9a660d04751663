"""Finding the head's points in each frame, and so its pose, keys and remaining motion.

Every frame is matched against the neutral one, so nothing drifts. The frame before stands in only
where the skin no longer looks as it did at rest.
"""

import numpy as np

from ...base.arrays import Array
from ...face.landmarks.topology import MOUTH, SIDES, lids
from ...face.model.face_model import builtin_model
from ...face.model.openings import openings
from ...face.proxy.key_prior import known_keys
from ...face.proxy.wrapping import Wrap
from ...geometry.resampling import sample
from ...head.parts.eyes import looking
from .fitting import SkinMotion, fit_keys
from .mesh import Correspondences, Pose, TrackedMesh
from .observation import FrameObservation
from .projection import Projection
from .reshaping import correct_depth

ROUNDS = 2
LAST_SHARE = 0.15  # of a match with the neutral frame
LANDMARK_AREA = (0.06, 0.002)  # the cm² that one counts for, before and after the flow
RIM_AREA = (0.01, 0.1)  # the cm² that a vertex of a rim counts for, along its edge and across it
PARTED = 0.003  # metres between the lips, beyond which they cannot have been traced as shut rightly
MID_BLINK = 0.55  # of an eye's gap at rest; the open eye of a wink is wider


class Follower:
    def __init__(self, wrap: Wrap, values: Array, turned: list[FrameObservation]) -> None:
        """`wrap` is the head as fitted to the neutral frame, with these `values` of its keys. That
        frame is the first of those that are `turned`, which correct the mesh's depth.
        """
        proxy, neutral = wrap.proxy, turned[0]
        self.mesh = mesh = TrackedMesh(wrap)
        self._motion, self._names = SkinMotion(mesh), builtin_model().expression_names.tolist()
        self._first = Pose(proxy.rotation, proxy.translation, values, 0 * wrap.rest)
        self._neutral = Projection.of(neutral, mesh, self._first)
        self._last: tuple[Pose, Projection] | None = None
        # The head is right in the neutral frame, so the others' measurements count as changes.
        points = mesh.mix @ mesh.vertices(self._first)
        pixels = proxy.camera.project(points)
        depths, self._measured = _depths(neutral, pixels)
        self._heights = depths + points[:, 2]
        self._offsets = np.nan_to_num(pixels[mesh.skin :] - _traced(neutral))
        correct_depth(mesh, self._first, [self._found(frame, None) for frame in turned])
        self._neutral = Projection.of(neutral, mesh, self._first)

    def follow(self, frame: FrameObservation, after_last: bool) -> Pose:
        """`after_last` says that no frame is missing between this and the one before."""
        pose = self._found(frame, self._last if after_last else None)[0]
        self._last = pose, Projection.of(frame, self.mesh, pose)
        return pose

    def _found(
        self, frame: FrameObservation, last: tuple[Pose, Projection] | None
    ) -> tuple[Pose, Correspondences]:
        mesh, first, before = self.mesh, self._first, self._neutral.frame.proxy
        turn = frame.proxy.rotation @ before.rotation.T
        place = frame.proxy.translation + turn @ (first.translation - before.translation)
        start, near = (last[0], last[0].values) if last else (first, None)
        nowhere = np.zeros((mesh.skin, 2))
        matches = self._correspondences(frame, nowhere, 0 * mesh.areas, LANDMARK_AREA[0], False)
        values = [matches.held.get(*pair) for pair in zip(self._names, start.values, strict=True)]
        pose = Pose(turn @ first.rotation, place, np.array(values), start.motion)
        pose, rounds = fit_keys(mesh, pose, matches, near), ROUNDS + (not last)
        for index in range(rounds):
            prediction = Projection.of(frame, mesh, pose)
            places, trust = prediction.matched(self._neutral, index == 0)
            if last and index == 0:
                other, share = prediction.matched(last[1], True)
                share *= LAST_SHARE * (1 - trust) ** 2
                places += (other - places) * (share / (trust + share + 1e-9))[:, None]
                trust += share
            # A lit tongue can pass for lips, so the skin must agree that the mouth is shut.
            sealed = index > 0 and self._between_lips(pose) < PARTED
            matches = self._correspondences(
                frame, places, trust * mesh.areas, LANDMARK_AREA[1], sealed
            )
            pose = self._motion.fit(
                fit_keys(mesh, pose, matches, near), matches, index == rounds - 1
            )
        return pose, matches

    def _between_lips(self, pose: Pose) -> float:
        marks, (upper, lower) = builtin_model().embedding @ self.mesh.vertices(pose), lids(MOUTH)
        return float(np.median((marks[upper] - marks[lower]) @ pose.rotation[:, 1]))

    def _correspondences(
        self, frame: FrameObservation, places: Array, areas: Array, landmark: float, sealed: bool
    ) -> Correspondences:
        """Lips that were traced as shut count only if they may be `sealed`."""
        shut, opened = frame.gaps == 0, frame.gaps[:2] / (self._neutral.frame.gaps[:2] + 1e-9)
        # In mid-blink one iris can be missed. The other eye then tells how far both have shut.
        doubted = shut & [*((opened > 0) & (opened < MID_BLINK))[::-1], not sealed]
        held = known_keys(self._names, np.compress(shut & ~doubted, (*SIDES, "Mouth")).tolist())
        held |= {f"eyeBlink{SIDES[side]}": 1 - opened[1 - side] for side in (0, 1) if doubted[side]}
        if frame.gaze.any():
            held |= looking(frame.gaze @ frame.proxy.rotation)
        trusted = np.repeat(~doubted, [len(opening.rim) for opening in openings()])
        rims = np.isfinite(frame.rims) * trusted[:, None] * RIM_AREA
        others = np.vstack([rims, np.full(frame.proxy.landmarks.shape, landmark)])
        areas = np.vstack([np.repeat(areas[:, None], 3, 1), np.pad(others, ((0, 0), (0, 1)))])
        pixels = np.vstack([places, np.nan_to_num(_traced(frame) + self._offsets)])
        depths, measured = _depths(frame, pixels)
        areas[:, 2] *= self._measured * measured
        return Correspondences(self.mesh.mix, pixels, depths - self._heights, areas, held)


def _traced(frame: FrameObservation) -> Array:
    return np.vstack([frame.rims, frame.proxy.landmarks])


def _depths(frame: FrameObservation, pixels: Array) -> tuple[Array, Array]:
    """The frame's depths there, and whether it has measured them on skin."""
    x, y = (frame.crop.seeing(pixels, frame.proxy.camera) - 0.5).T
    return sample(frame.depth, x, y), sample(
        np.pad(frame.skin, 1).astype("f4"), x + 1, y + 1
    ) > 0.99
