"""Solving a take's frames in order, each starting from the one before.

The pose and expression are found afresh against the take's reference frame, so they cannot drift,
and a range of frames that is started elsewhere joins up after a short run-in. Only a face that
stands still keeps its last pose.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Array, length, smoothstep
from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..face.checks import check_face
from ..face.proxy.landmark_fit import facing_camera, refit
from ..face.proxy.proxy import Proxy
from ..photo.capture import Capture
from ..settings import Settings
from ..solve.method import Coarse, FrameSolver
from ..solve.registry import METHODS
from ..solve.result import Calibration, Reconstruction
from .first_shot import check_size
from .landmarks import LandmarkTracker
from .subject import GONE, OtherShot, Subject
from .tracing import Traced

RUN_IN = 4  # frames before a range that are solved, coarsely, and not kept
# A preview's frames are posed by their landmarks alone: at most so many in a row, and while the
# picture changes by less than so many times as much as at the last match. A cut makes it 5 or more.
MOST_CARRIED, ALIKE = 5, 1.5
STILL = (0.00005, 0.0004)  # metres of motion, from none to certain


@plain_blas()
def subject_in(
    capture: Capture, shared: Calibration, settings: Settings, neighbour: Callable[[], Array]
) -> Subject:
    landmarks = _landmarks(LandmarkTracker(shared.proxy.landmarks), capture, shared, Progress())
    solver = _frame_solver(shared.toned(settings), settings)
    proxy = solver.posed(capture, _at_landmarks(shared, landmarks), Progress())
    return Subject(capture.image, proxy, neighbour)


class Tracker:
    def __init__(self, shared: Calibration, settings: Settings, subject: Subject | None) -> None:
        self._shared, self._settings, self._subject = shared.toned(settings), settings, subject
        self._quick, self._carries, self._usual_change = settings.quality == "preview", 0, 0.0
        self._landmarks = LandmarkTracker((subject or shared).proxy.landmarks, 2 - self._quick)
        self.solver = _frame_solver(self._shared, settings)
        self._lag: Any = 0.0  # metres by which each landmark has moved and the proxy has not
        self._last: Proxy | None = None

    @plain_blas()
    def follow(self, capture: Capture, progress: Progress) -> Coarse:
        """The next frame's coarse shape."""
        proxy, moved = self.posed(capture, progress.part(0, 0.3), afresh=True)
        with progress.stage("shape", 0.3, 1) as stage:
            return self.solver.follow(capture, proxy, moved, stage)

    @plain_blas()
    def posed(
        self, capture: Capture, progress: Progress, afresh: bool = False
    ) -> tuple[Proxy, float]:
        """The next frame's proxy, and from 0 to 1 whether the face has moved. Its search starts
        from the last frame's, or `afresh`, which is slower. A frame that is refused leaves no trace
        in the tracker.
        """
        finder = copy(self._landmarks)
        with progress.stage("landmarks", 0, 0.3) as stage:
            landmarks = _landmarks(finder, capture, self._shared, stage)
        with progress.stage("proxy", 0.3, 1) as stage:
            near = None if afresh or finder.flow is None else self._last
            found = self._subject and self._posed(self._subject, capture, landmarks, near, finder)
            if self._subject and finder.strayed and not found:
                raise OtherShot(GONE)
            self._landmarks = finder
            found = found or self.solver.posed(
                capture, _at_landmarks(self._shared, landmarks), stage
            )
            self._last, moved = self._steadied(found)
        return self._last, moved

    @plain_blas()
    def trace(self, capture: Capture, proxy: Proxy, progress: Progress) -> Traced:
        """In place of `finish`, for a frame that was only `posed`."""
        with progress.stage("eyes", 0, 1):
            found, eyes = replace(self._shared, proxy=proxy), self.solver.eyes(capture, proxy)
            return Traced.of(capture, self._settings, found, eyes)

    @plain_blas()
    def finish(
        self, capture: Capture, shape: Coarse, progress: Progress, finest_mm: float = 0
    ) -> Reconstruction:
        """This changes nothing in the tracker, which may follow the next frame meanwhile."""
        found, surface = (
            replace(self._shared, proxy=shape.proxy),
            self.solver.finish(capture, shape, progress, finest_mm),
        )
        return Reconstruction.of(capture, self._settings, found, surface)

    def _posed(
        self,
        subject: Subject,
        capture: Capture,
        landmarks: Array,
        near: Proxy | None,
        finder: LandmarkTracker,
    ) -> Proxy | None:
        if near and self._quick and self._carries and finder.change < ALIKE * self._usual_change:
            self._carries -= 1
            return subject.carried(near, landmarks)
        self._carries = 0  # also for the frames after one that is refused
        found = subject.posed(capture.image, landmarks, near)
        if found and near:
            self._carries, self._usual_change = MOST_CARRIED, finder.change
        return found

    def _steadied(self, proxy: Proxy) -> tuple[Proxy, float]:
        """Optical flow is far steadier than any fit. So the proxy follows its new fit only as far
        as the face has been seen to move. Slow motion adds up in `_lag` until it counts.

        Also returns that share.
        """
        flow, last = self._landmarks.flow, self._last
        if last is None or flow is None:
            self._lag = 0.0
            return proxy, 1.0
        self._lag = self._lag + flow * proxy.metres_per_pixel
        share = float(smoothstep(*STILL, np.array(np.percentile(length(self._lag), 90))))
        self._lag = self._lag * (1 - share)
        turn = Rotation.from_matrix(proxy.rotation @ last.rotation.T).as_rotvec()
        changes = [
            proxy.translation - last.translation,
            [0],
            0 * proxy.identity,
            proxy.expression - last.expression,
        ]
        moved = last.stepped(share * np.concatenate([turn, *changes]))
        return replace(
            moved, landmarks=last.landmarks + share * (proxy.landmarks - last.landmarks)
        ), share


def _landmarks(
    finder: LandmarkTracker, capture: Capture, shared: Calibration, progress: Progress
) -> Array:
    check_size(capture.name, capture.image, shared.proxy.camera)
    landmarks = finder.next(capture.image, progress)
    check_face(capture, landmarks)
    return landmarks


def _at_landmarks(shared: Calibration, landmarks: Array) -> Proxy:
    person = shared.proxy
    start = facing_camera(person.model, person.camera, landmarks)
    start = replace(start, identity=person.identity, scale=person.scale, fitter="joint")
    return refit(start, identity=False)


def _frame_solver(shared: Calibration, settings: Settings) -> FrameSolver:
    make = METHODS[settings.method].frame_solver
    assert make, "a take checks that its method can track"
    return make(shared.rig, settings)
