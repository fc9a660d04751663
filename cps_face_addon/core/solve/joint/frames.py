"""A take's frames under a known rig. Only the surface's departure from the proxy is handed on."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...base.arrays import Array
from ...base.progress import Progress
from ...face.proxy.maps import face_window
from ...face.proxy.proxy import Proxy
from ...geometry.raster import Fragments
from ...photo.capture import Capture
from ...photo.rig import Rig
from ...settings import Settings
from ..surface import Surface
from .image_model.radiance import face_channels
from .numerics.grid import Heights, corner_camera
from .problem.options import SolverOptions
from .problem.proxy_heights import proxy_heights
from .refinement.surface import finish_surface
from .solver.schedule import SHAPE_STEPS, Shape, find_shape, solve

STILL_SHARE = 0.3  # of its own step that a still face takes, so that the frames' noise averages out
MIDDLE = 0.025  # metres inside the face's outline
# Cell sizes in mm, each with its number of steps.
POSE_STEPS = ((4.0, 3),)
FOLLOWING_STEPS = ((2.0, 1),)  # the frames before did the rest
FIRST_EXTRA_STEPS = 3  # for a frame with no neighbour, so that later ones have less left to settle


@dataclass(frozen=True)
class _Neighbour:
    departure: Heights  # of the surface from its proxy
    proxy: Proxy


class JointFrameSolver:
    """See `FrameSolver`."""

    def __init__(self, rig: Rig, settings: Settings) -> None:
        self._rig, self._settings = rig, settings
        self._neighbour: _Neighbour | None = None

    def posed(self, capture: Capture, proxy: Proxy, progress: Progress) -> Proxy:
        crop, options = (
            face_channels(capture, proxy, self._rig),
            SolverOptions(proxy=True, identity=False),
        )
        return solve(*crop, proxy, self._rig, POSE_STEPS, options, progress).proxy

    def follow(self, capture: Capture, proxy: Proxy, moved: float, progress: Progress) -> Shape:
        *steps, (mm, count) = SHAPE_STEPS[self._settings.quality]
        schedule, carried = (*steps, (mm, count + FIRST_EXTRA_STEPS)), None
        if self._neighbour:
            schedule = FOLLOWING_STEPS
            carried = _carried(self._neighbour, proxy)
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
        self._neighbour = _Neighbour(replace(heights, values=above * level.grid.nodes), proxy)
        heights = replace(heights, values=guide + above)
        return replace(shape, estimate=replace(shape.estimate, heights=heights))

    def finish(
        self, capture: Capture, shape: Shape, progress: Progress, finest_mm: float = 0
    ) -> Surface:
        return finish_surface(
            capture, self._rig, shape, self._settings, progress, finest_mm=finest_mm
        )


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
