"""What a reconstruction method is, which is all that the rest of the package knows of one.

`CONTRIBUTING.md` shows how to add one. `settings.Abilities` says what each can do.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from ..base.arrays import Array
from ..base.progress import Progress
from ..face.model.face_model import FaceModel
from ..face.parts.aperture import Aperture
from ..face.parts.eyes import Eye
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera
from ..geometry.control_points import ControlPoints
from ..photo.capture import Capture
from ..photo.rig import Rig
from ..settings import Settings
from .result import Calibration, Reconstruction
from .surface import Surface


class Coarse(Protocol):
    """A frame's shape before its fine relief."""

    @property
    def proxy(self) -> Proxy: ...


class FrameSolver(Protocol):
    """Solves a take's frames in order under one rig, each starting from the one before."""

    def posed(self, capture: Capture, proxy: Proxy, progress: Progress) -> Proxy:
        """Pose and expression refined by the shading, with no help from another frame."""

    def follow(self, capture: Capture, proxy: Proxy, moved: float, progress: Progress) -> Coarse:
        """The next frame. `moved` is from 0, for a face that stands still, to 1."""

    def eyes(self, capture: Capture, proxy: Proxy) -> list[Eye | Aperture | None]:
        """As `find_eye` gives them, for the next of the frames that are not solved."""

    def leap(self, capture: Capture, proxy: Proxy, progress: Progress) -> Coarse:
        """Any frame, starting from the last that was followed. This changes nothing."""

    def finish(
        self, capture: Capture, shape: Any, progress: Progress, finest_mm: float = 0
    ) -> Surface:
        """For what `follow` gave, with pixels no finer than `finest_mm`. This changes nothing, so
        the next frame may follow meanwhile.
        """


class View(Protocol):
    """One of several photos of a head, and what has been found of it so far."""

    capture: Capture

    @property
    def proxy(self) -> Proxy: ...

    def constrain(self, points: ControlPoints, zoom: float) -> None:
        """Take these, with the dolly zoom that they were found at, and the size that suits them."""

    def adopt(self, proxy: Proxy) -> None:
        """With the same surface and lamps."""

    def resize(self, size: float) -> None:
        """Head and rig about the camera, which changes no pixel."""

    def refit(self, proxy: bool, progress: Progress) -> None:
        """Its own lamps under its control points, and perhaps its proxy."""

    def rough_surface(self, pixel_mm: float, progress: Progress) -> Surface:
        """Of all the skin that it shows, good enough to match."""

    def calibration(self, lamps: Array | None, settings: Settings) -> Calibration: ...

    def finished(self, skin: Array, settings: Settings, progress: Progress) -> Reconstruction:
        """With this usual albedo."""


@dataclass(frozen=True)
class MultiView:
    # With known lamp positions, and a view by the same camera, if there are such.
    open_view: Callable[[Capture, Proxy, Array | None, Settings, Any, Progress], View]
    # The views whose camera and lamps did not move. Each group gets its rig.
    rig_groups: Callable[[list[Any], Progress], list[list[Any]]]
    share_rig: Callable[[list[Any], Progress], None]  # refines one group's


@dataclass(frozen=True)
class Method:
    fit_proxy: Callable[[FaceModel, Camera, Array], Proxy]  # from landmarks
    # The array holds known lamp positions.
    estimate_lights: Callable[[Capture, Proxy, Array | None, Settings, Progress], Calibration]
    recover_surface: Callable[[Capture, Calibration, Settings, Progress], Surface]
    # Starts from an earlier photo's calibration. It gives None if that does not suit this photo.
    reuse_lights: (
        Callable[[Capture, Proxy, Calibration, Settings, Progress], Calibration | None] | None
    ) = None
    frame_solver: Callable[[Rig, Settings], FrameSolver] | None = None
    multi_view: MultiView | None = None
