"""Finding the head's points in each frame, and so its pose, keys and remaining motion.

Every frame is matched against the neutral one, so nothing drifts. The frame before stands in only
where the skin no longer looks as it did at rest.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, length
from ...face.landmarks.topology import MOUTH, SIDES, lids
from ...face.model.face_model import builtin_model
from ...face.model.openings import openings
from ...face.proxy.key_prior import known_keys
from ...face.proxy.wrapping import Wrap
from ...geometry.camera import Camera
from ...geometry.resampling import sample
from ...head.parts.eyes import looking
from .fitting import SkinMotion, Smoothest, fit_keys
from .mesh import Correspondences, Pose, TrackedMesh
from .observation import FrameObservation, FrameSurface
from .projection import Projection
from .reshaping import correct_depth

ROUNDS = 2  # and one more with no frame before
# One is enough if this share of the skin matches the neutral frame's, and all but a few of those
# points lie within so many metres of where they were expected.
SURE, FEW, NEAR = 0.45, 0.03, 0.002
FIRST_STEPS = 3  # of the fit that says where to look
LAST_SHARE = 0.15  # of a match with the neutral frame
KEPT = 0.03  # the trust that a point needs in one frame, for the next to be matched with it
LANDMARK_AREA = (0.06, 0.002)  # the cm² that one counts for, before and after the flow
RIM_AREA = (0.01, 0.1)  # the cm² that a vertex of a rim counts for, along its edge and across it
PARTED = 0.003  # metres between the lips, beyond which they cannot have been traced as shut rightly
MID_BLINK = 0.55  # of an eye's gap at rest; the open eye of a wink is wider


@dataclass(frozen=True)
class _Found:
    frame: FrameObservation
    pose: Pose
    matches: Correspondences
    sure: bool
    motion: Smoothest


class Follower:
    def __init__(self, wrap: Wrap, values: Array, turned: list[FrameObservation]) -> None:
        """`wrap` is the head as fitted to the neutral frame, with these `values` of its keys. That
        frame is the first of those that are `turned`, which correct the mesh's depth. It must have
        been solved.
        """
        proxy, neutral = wrap.proxy, turned[0]
        self.mesh = mesh = TrackedMesh(wrap)
        self.motion, self._names = SkinMotion(mesh), builtin_model().expression_names.tolist()
        self._first = Pose(proxy.rotation, proxy.translation, values, 0 * wrap.rest)
        self._neutral = Projection.of(neutral, mesh, self._first)
        self._last: _Found | None = None
        # The head is right in the neutral frame, so the others' measurements count as changes.
        points = mesh.mix @ mesh.vertices(self._first)
        pixels = proxy.camera.project(points)
        depths, self._measured = _depths(_surface(neutral), proxy.camera, pixels)
        self._heights = depths + points[:, 2]
        self._offsets = np.nan_to_num(pixels[mesh.skin :] - _traced(neutral))
        found = [self._found(frame, None) for frame in turned]
        deep = [(own.pose, self._deep(own.matches, _surface(own.frame))) for own in found]
        correct_depth(mesh, self._first, deep)
        self._neutral = Projection.of(neutral, mesh, self._first)

    def follow(self, frame: FrameObservation, after_last: bool) -> tuple[Pose, Correspondences]:
        """Across the picture. `after_last` says that the frame before was the last one followed."""
        self._last = self._found(frame, self._last if after_last else None)
        return self._last.pose, self._last.matches

    def nearer(self, pose: Pose, matches: Correspondences, surface: FrameSurface) -> Array:
        """The skin's motion in depth, for `SkinMotion.raised`."""
        return self.motion.nearer(pose, self._deep(matches, surface))

    def _deep(self, matches: Correspondences, surface: FrameSurface) -> Correspondences:
        depths, measured = _depths(surface, self.mesh.wrap.proxy.camera, matches.pixels)
        measured[self.mesh.skin :] = False
        areas = np.column_stack([matches.areas, matches.areas[:, 0] * self._measured * measured])
        return replace(matches, areas=areas, depths=depths - self._heights)

    def _expected(self, frame: FrameObservation, last: _Found | None) -> Pose:
        """By its proxy, its rims and its landmarks. Those err alike in neighbouring frames, so
        after a sure frame only the proxy's change counts.
        """
        mesh, first, before = self.mesh, self._first, self._neutral.frame.proxy
        proxy, turn = frame.proxy, frame.proxy.rotation @ before.rotation.T
        place = proxy.translation + turn @ (first.translation - before.translation)
        start, nowhere = last.pose if last else first, np.zeros((mesh.skin, 2))
        matches = self._correspondences(frame, nowhere, 0 * mesh.areas, LANDMARK_AREA[0], False)
        if last and last.sure:
            own = builtin_model().embedding @ mesh.vertices(start.without_motion())
            own, now, then = map(proxy.camera.project, (own, proxy.marks, last.frame.proxy.marks))
            matches.pixels[-len(own) :] = own + now - then
        values = [matches.held.get(*pair) for pair in zip(self._names, start.values, strict=True)]
        pose = Pose(turn @ first.rotation, place, np.array(values), start.motion)
        return fit_keys(mesh, pose, matches, start.values if last else None, FIRST_STEPS)

    def _found(self, frame: FrameObservation, last: _Found | None) -> _Found:
        mesh, pose, near = (
            self.mesh,
            self._expected(frame, last),
            last.pose.values if last else None,
        )
        motion = last.motion if last else None
        for index in range(ROUNDS + (not last)):
            prediction = Projection.of(frame, mesh, pose)
            places, trust = prediction.matched(self._neutral, rough=not last and index == 0)
            sure = self._is_sure(prediction, places, trust)
            if last and index == 0 and not sure:
                other, share = prediction.matched(self._known(last), True)
                share *= LAST_SHARE * (1 - trust) ** 2
                places += (other - places) * (share / (trust + share + 1e-9))[:, None]
                trust += share
            # A lit tongue can pass for lips, so the skin must agree that the mouth is shut.
            sealed = (sure or index > 0) and self._between_lips(pose) < PARTED
            matches = self._correspondences(
                frame, places, trust * mesh.areas, LANDMARK_AREA[1], sealed
            )
            pose, motion = self.motion.fit(fit_keys(mesh, pose, matches, near), matches, motion)
            if last and sure:
                break
        assert motion
        return _Found(frame, pose, matches, sure, motion)

    def _known(self, last: _Found) -> Projection:
        """Less the skin that went unmatched there, as under a hand, which would drag it along."""
        seen = Projection.of(last.frame, self.mesh, last.pose)
        matched = last.matches.areas[: self.mesh.skin, 0] > KEPT * self.mesh.areas
        return replace(seen, shown=seen.shown * (matched | (self._neutral.shown == 0)))

    def _is_sure(self, prediction: Projection, places: Array, trust: Array) -> bool:
        frame, areas = prediction.frame, self.mesh.areas * self.mesh.firm[: self.mesh.skin]
        moves = length(frame.wide.seeing(places, frame.proxy.camera) - 0.5 - prediction.pixels)
        matched, shown = areas @ trust, areas @ (prediction.shown * self._neutral.shown)
        far = (areas * trust) @ (moves * frame.mm > 1000 * NEAR)
        return bool(matched > SURE * shown and far < FEW * matched)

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
        areas = np.vstack([np.repeat(areas[:, None], 2, 1), others])
        pixels = np.vstack([places, np.nan_to_num(_traced(frame) + self._offsets)])
        return Correspondences(self.mesh.mix, pixels, areas, held)


def _traced(frame: FrameObservation) -> Array:
    return np.vstack([frame.rims, frame.proxy.landmarks])


def _surface(frame: FrameObservation) -> FrameSurface:
    return frame.surface or FrameSurface.none(frame.proxy)


def _depths(surface: FrameSurface, whole: Camera, pixels: Array) -> tuple[Array, Array]:
    """Its depths at those image coordinates, and whether it has measured them on skin."""
    x, y = (surface.camera.seeing(pixels, whole) - 0.5).T
    on_skin = sample(np.pad(surface.skin, 1).astype("f4"), x + 1, y + 1) > 0.99
    return sample(surface.depth, x, y), on_skin
