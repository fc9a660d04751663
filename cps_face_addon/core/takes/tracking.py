"""Solving a take's frames in order, each starting from the one before.

Only the surface's departure from the proxy is handed on. The pose and expression are found afresh
against the take's anchor, so they cannot drift, and a range of frames that is started elsewhere
joins up after a short run-in. Only a face that stands still keeps its last pose.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Array, length, smoothstep
from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..face.checks import check_face
from ..face.parts.parsing import Parts
from ..face.proxy.landmark_fit import facing_camera, refit
from ..face.proxy.maps import face_window
from ..face.proxy.proxy import Proxy
from ..geometry.raster import Fragments
from ..methods.joint.image_model.radiance import face_channels
from ..methods.joint.method import SHAPE_STEPS
from ..methods.joint.numerics.grid import Heights, corner_camera
from ..methods.joint.problem.proxy_heights import proxy_heights
from ..methods.joint.refinement.surface import finish_surface
from ..methods.joint.solver.schedule import Shape, find_shape, solve
from ..methods.joint.terms.rig_prior import SolverOptions
from ..photo.capture import Capture
from ..result import Calibration, Reconstruction
from ..settings import Settings
from .anchoring import Anchor
from .calibration import check_size
from .landmarks import LandmarkTracker

RUN_IN = 4  # frames before a range that are solved, coarsely, and not kept
STILL = (0.00005, 0.0004)  # metres of motion, from none to certain
STILL_SHARE = 0.3  # of its own step that a still face takes, so that the frames' noise averages out
MIDDLE = 0.025  # metres inside the face's outline
# Cell sizes in mm, each with its number of steps.
POSE_STEPS = ((4.0, 3),)
FOLLOWING_STEPS = {"full": ((1.2, 1),), "preview": ((2.0, 1),)}  # the frames before did the rest
FIRST_EXTRA_STEPS = 3  # for a frame with no neighbour, so that later ones have less left to settle


@dataclass(frozen=True)
class _Neighbour:
    departure: Heights  # of the surface from its proxy
    proxy: Proxy


@plain_blas()
def anchor_in(
    capture: Capture, shared: Calibration, settings: Settings, progress: Progress
) -> Anchor:
    landmarks = _landmarks(LandmarkTracker(settings.face), capture, shared, progress)
    return Anchor(capture.image, _by_shading(capture, landmarks, shared.toned(settings), progress))


class Tracker:
    def __init__(self, shared: Calibration, settings: Settings, anchor: Anchor | None) -> None:
        self._shared, self._settings, self._anchor = shared.toned(settings), settings, anchor
        self._landmarks = LandmarkTracker(settings.face)
        self._lag: Any = 0.0  # metres by which each landmark has moved and the proxy has not
        self._neighbour: _Neighbour | None = None

    @plain_blas()
    def follow(self, capture: Capture, progress: Progress) -> Shape:
        """The next frame's coarse shape."""
        rig, person, quality = self._shared.rig, self._shared.proxy, self._settings.quality
        with progress.stage("landmarks", 0, 0.1) as stage:
            landmarks = _landmarks(self._landmarks, capture, self._shared, stage)
        with progress.stage("proxy", 0.1, 0.3) as stage:
            found = self._anchor and self._anchor.posed(capture.image, landmarks)
            proxy, moved = self._steadied(
                found or _by_shading(capture, landmarks, self._shared, stage)
            )
        with progress.stage("shape", 0.3, 1) as stage:
            *steps, (mm, count) = SHAPE_STEPS[quality]
            schedule, carried = (*steps, (mm, count + FIRST_EXTRA_STEPS)), None
            if self._neighbour:
                schedule = FOLLOWING_STEPS[quality]
                carried = partial(_carried, self._neighbour, proxy)
            shape = find_shape(capture, proxy, rig, schedule, stage, carried)
        # The solver ties the face's distance to the proxy's over all nodes, and those at the rim
        # wander. So it is set again from the middle alone.
        level, heights = shape.level, shape.estimate.heights
        guide, seen = level.guide or proxy_heights(proxy, heights, shape.parts)
        middle = seen.draw(person.model.face_region) > MIDDLE
        above = heights.values - guide
        above -= above[middle].mean()
        if self._neighbour and moved < 1:
            before = _bent(self._neighbour, seen)
            above += (before - above) * level.grid.nodes * (1 - moved) * (1 - STILL_SHARE)
        values = guide + above
        self._neighbour = _Neighbour(replace(heights, values=above * level.grid.nodes), proxy)
        return replace(
            shape, estimate=replace(shape.estimate, heights=replace(heights, values=values))
        )

    @plain_blas()
    def finish(self, capture: Capture, shape: Shape, progress: Progress) -> Reconstruction:
        """This changes nothing in the tracker, which may follow the next frame meanwhile."""
        settings = self._settings
        found = replace(self._shared, proxy=shape.estimate.proxy)
        surface = finish_surface(capture, found.rig, shape, settings, progress)
        return Reconstruction.of(capture, settings, found, surface)

    def _steadied(self, proxy: Proxy) -> tuple[Proxy, float]:
        """Optical flow is far steadier than any fit. So the proxy follows its new fit only as far
        as the face has been seen to move. Slow motion adds up in `_lag` until it counts.

        Also returns that share.
        """
        flow = self._landmarks.flow
        if self._neighbour is None or flow is None:
            self._lag = 0.0
            return proxy, 1.0
        self._lag = self._lag + flow * proxy.metres_per_pixel
        share = float(smoothstep(*STILL, np.array(np.percentile(length(self._lag), 90))))
        self._lag = self._lag * (1 - share)
        last = self._neighbour.proxy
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
    check_size(capture.name, capture.image, shared)
    landmarks = finder.next(capture.image, progress)
    check_face(capture, landmarks)
    return landmarks


def _by_shading(
    capture: Capture, landmarks: Array, shared: Calibration, progress: Progress
) -> Proxy:
    """The person, posed with no help from another frame."""
    person, rig = shared.proxy, shared.rig
    start = facing_camera(person.model, person.camera, landmarks)
    start = replace(start, identity=person.identity, scale=person.scale, fitter="joint")
    proxy, posed = refit(start, identity=False), SolverOptions(proxy=True, identity=False)
    crop = face_channels(capture, proxy, rig)
    return solve(*crop, proxy, rig, POSE_STEPS, posed, progress)[1].proxy


def _carried(neighbour: _Neighbour, proxy: Proxy, parts: Parts) -> Heights:
    """The proxy's heights, plus the neighbour's departure moved as the face has moved."""
    before = neighbour.departure
    # On the solver's own nodes, so that a face that has not moved is not blurred by resampling.
    zoom = -proxy.translation[2] / proxy.camera.focal_px / before.spacing
    camera = corner_camera(proxy.camera.cropped(face_window(proxy)).scaled(zoom))
    like = Heights(camera, float(-proxy.translation[2]), np.zeros(0))
    guide, seen = proxy_heights(proxy, like, parts)
    return replace(like, values=guide + _bent(neighbour, seen))


def _bent(neighbour: _Neighbour, seen: Fragments) -> Array:
    """Its departure at the pixels that have `seen` this frame's proxy."""
    before = neighbour.departure
    back: Array = seen.draw(before.camera.project(neighbour.proxy.vertices) + 1) - 1.5
    return cv2.remap(before.values, back[..., 0], back[..., 1], cv2.INTER_CUBIC)
