"""What a reconstruction method is. `docs/architecture.md` shows how to add one."""

from collections.abc import Callable
from dataclasses import dataclass

from .arrays import Array
from .camera import Camera
from .capture import Capture
from .model.face_model import FaceModel
from .progress import Progress
from .proxy.proxy import Proxy
from .result import Calibration
from .settings import Settings
from .surface import Surface


@dataclass(frozen=True)
class Method:
    fit_proxy: Callable[[FaceModel, Camera, Array], Proxy]  # from landmarks
    # The array holds known lamp positions.
    estimate_lights: Callable[[Capture, Proxy, Array | None, Settings, Progress], Calibration]
    recover_surface: Callable[[Capture, Calibration, Settings, Progress], Surface]
