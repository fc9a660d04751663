"""What a reconstruction method is. `docs/architecture.md` shows how to add one."""

from collections.abc import Callable
from dataclasses import dataclass

from ..base.arrays import Array
from ..base.progress import Progress
from ..face.model.face_model import FaceModel
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera
from ..photo.capture import Capture
from ..result import Calibration
from ..settings import Settings
from ..surface import Surface


@dataclass(frozen=True)
class Method:
    fit_proxy: Callable[[FaceModel, Camera, Array], Proxy]  # from landmarks
    # The array holds known lamp positions.
    estimate_lights: Callable[[Capture, Proxy, Array | None, Settings, Progress], Calibration]
    recover_surface: Callable[[Capture, Calibration, Settings, Progress], Surface]
