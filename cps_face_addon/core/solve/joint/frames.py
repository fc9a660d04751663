"""A take's frames under a known rig. Only the surface's departure from the proxy is handed on."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...base.arrays import Array, blur, resize
from ...base.progress import Progress
from ...face.landmarks import topology
from ...face.learned.network import Label, run_network
from ...face.parts.aperture import Aperture
from ...face.parts.eyes import QUICK, THOROUGH, Eye, find_eye
from ...face.parts.labelled import labelled_eye
from ...face.parts.patch import Labeller, Patch
from ...face.proxy.maps import face_window
from ...face.proxy.proxy import Proxy
from ...geometry.raster import Fragments
from ...photo.capture import Capture
from ...photo.rig import Rig
from ...settings import Settings
from ..surface import Surface
from .image_model.radiance import WORKING_MM, face_channels
from .numerics.grid import Heights, corner_camera
from .problem.delighting import FINEST_MM, Delighter
from .problem.evaluation import Evaluation
from .problem.options import SolverOptions
from .problem.proxy_heights import proxy_heights
from .refinement.evidence import gather_evidence
from .refinement.surface import finish_surface
from .solver.schedule import HELD, SHAPE_STEPS, Schedule, Shape, find_shape, solve

STILL_SHARE = 0.3  # of its own step that a still face takes, so that the frames' noise averages out
MIDDLE = 0.025  # metres inside the face's outline
# Cell sizes in mm, each with its number of steps.
POSE_STEPS = ((4.0, 3),)
FOLLOWING_STEPS = ((2.0, 1),)  # the frames before did the rest
LEAPING_STEPS = ((4.0, 2), (2.0, 2))  # from a frame with another pose and expression
FIRST_EXTRA_STEPS = 3  # for a frame with no neighbour, so that later ones have less left to settle
SAME_EYE = 0.9  # the correlation of an eye's picture with one that the network has found open
AROUND_EYES = 0.014  # metres that it is shown


@dataclass(frozen=True)
class _Neighbour:
    departure: Heights  # of the surface from its proxy
    proxy: Proxy


class JointFrameSolver:
    """See `FrameSolver`."""

    def __init__(self, rig: Rig, settings: Settings) -> None:
        self._rig, self._settings = rig, settings
        self._neighbour: _Neighbour | None = None
        self._open: dict[int, Array] = {}  # by side: the last eye that the network found open

    def posed(self, capture: Capture, proxy: Proxy, progress: Progress) -> Proxy:
        crop, options = (
            face_channels(capture, proxy, self._rig),
            SolverOptions(proxy=True, identity=False),
        )
        return solve(*crop, proxy, self._rig, POSE_STEPS, options, progress).proxy

    def eyes(self, capture: Capture, proxy: Proxy) -> list[Eye | Aperture | None]:
        """By colour alone, a dark lid that shines can pass for an open eye. So the network is asked
        whenever an eye looks new.
        """
        effort = QUICK if self._settings.quality == "preview" else THOROUGH
        crop = face_channels(capture, proxy, self._rig, FINEST_MM)
        sampler, labels = Delighter(*crop, proxy, self._rig), None
        eyes = [find_eye(sampler, proxy, side, effort) for side in (0, 1)]
        for side, eye in enumerate(eyes):
            if isinstance(eye, Eye) and not _alike(look := _look(eye), self._open.get(side)):
                labels = labels or _labels_around_eyes(capture, proxy, self._rig)
                eyes[side] = labelled_eye(eye, labels)
                if eyes[side] is eye:
                    self._open[side] = look
        return eyes

    def follow(self, capture: Capture, proxy: Proxy, moved: float, progress: Progress) -> Shape:
        shape, departure = self._solved(capture, proxy, FOLLOWING_STEPS, moved, progress)
        self._neighbour = _Neighbour(departure, proxy)
        return shape

    def leap(self, capture: Capture, proxy: Proxy, progress: Progress) -> Shape:
        return self._solved(capture, proxy, LEAPING_STEPS, 1, progress)[0]

    def _solved(
        self, capture: Capture, proxy: Proxy, schedule: Schedule, moved: float, progress: Progress
    ) -> tuple[Shape, Heights]:
        """With its departure from the proxy. The `schedule` is for a start from the neighbour."""
        carried = _carried(self._neighbour, proxy) if self._neighbour else None
        if carried is None:
            *steps, (mm, count) = SHAPE_STEPS[self._settings.quality]
            schedule = (*steps, (mm, count + FIRST_EXTRA_STEPS))
        shape = find_shape(capture, proxy, self._rig, schedule, progress, carried)
        # The solver holds the face's distance to the proxy's over all nodes, and those at the rim
        # wander. So it is set again from the middle alone.
        level, heights = shape.level, shape.estimate.heights
        guide, seen = level.guide or proxy_heights(proxy, heights)
        above = heights.values - guide
        above -= above[seen.draw(proxy.model.face_region) > MIDDLE].mean()
        if self._neighbour and moved < 1:
            before = _bent(self._neighbour, seen)
            above += (before - above) * level.grid.nodes * (1 - moved) * (1 - STILL_SHARE)
        estimate = replace(shape.estimate, heights=replace(heights, values=guide + above))
        return replace(shape, estimate=estimate), replace(heights, values=above * level.grid.nodes)

    def finish(
        self, capture: Capture, shape: Shape, progress: Progress, finest_mm: float = 0
    ) -> Surface:
        return finish_surface(
            capture, self._rig, shape, self._settings, progress, finest_mm=finest_mm
        )


def _look(eye: Eye) -> Array:
    """The log brightness of its middle, in pixels of 1 mm."""
    patch = eye.lids.patch
    picture = resize(np.log(eye.delit.brightness + 0.08), round(patch.width), round(patch.height))
    return blur(picture, 0.7)[6:-6, 8:-8].astype("f4")


def _alike(look: Array, known: Array | None) -> bool:
    if known is None:
        return False
    return bool(cv2.matchTemplate(look, known[2:-2, 2:-2], cv2.TM_CCOEFF_NORMED).max() > SAME_EYE)


def _labels_around_eyes(capture: Capture, proxy: Proxy, rig: Rig) -> Labeller:
    """The proxy's own shape is near enough for them."""
    image, camera = face_channels(capture, proxy, rig, WORKING_MM)
    unsolved = solve(image, camera, proxy, rig, ((4.0, 0),), HELD, Progress())
    margin = AROUND_EYES * camera.focal_px / -proxy.centre[2]
    window = camera.window_around(proxy.marks[np.ravel(topology.EYES)], margin)
    at = Evaluation(unsolved.level, unsolved.estimate)
    evidence = gather_evidence(image[window.slices], camera.cropped(window), at)
    labels = run_network(evidence.fine, evidence.context).labels

    def read(patch: Patch, label: Label) -> Array:
        return patch.taken(labels[label], evidence.heights.camera, proxy.camera).clip(0, 1)

    return read


def _carried(neighbour: _Neighbour, proxy: Proxy) -> Heights:
    """The proxy's heights, plus the neighbour's departure moved as the face has moved."""
    before = neighbour.departure
    # On the solver's own nodes, so that a face that has not moved is not blurred by resampling.
    zoom = -proxy.translation[2] / proxy.camera.focal_px / before.spacing
    camera = corner_camera(proxy.camera.cropped(face_window(proxy)).scaled(zoom))
    like = Heights(camera, float(-proxy.translation[2]), np.zeros(0))
    guide, seen = proxy_heights(proxy, like)
    return replace(like, values=guide + _bent(neighbour, seen))


def _bent(neighbour: _Neighbour, seen: Fragments) -> Array:
    """Its departure at the pixels that have `seen` this frame's proxy."""
    before = neighbour.departure
    back: Array = seen.draw(before.camera.project(neighbour.proxy.vertices) + 1) - 1.5
    return cv2.remap(before.values, back[..., 0], back[..., 1], cv2.INTER_CUBIC)
