"""`--method paper`."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Array
from ...base.progress import Progress
from ...face.model.face_model import FaceModel
from ...face.proxy.eos_fit import eos_available, fit_with_eos
from ...face.proxy.landmark_fit import fit_landmarks
from ...face.proxy.maps import ProxyMaps, face_window, rasterise_proxy
from ...face.proxy.proxy import Proxy
from ...geometry.camera import Camera
from ...geometry.integration import integrate
from ...geometry.resampling import shrink
from ...photo.capture import Capture
from ...photo.rig import COLOURS, Rig, rig_at
from ...settings import PaperSettings, Settings
from ..method import Method
from ..result import Calibration
from ..surface import Surface
from .calibration import calibrate
from .normals import normals_and_albedo


def fit_proxy(model: FaceModel, camera: Camera, landmarks: Array) -> Proxy:
    return (fit_with_eos if eos_available() else fit_landmarks)(model, camera, landmarks)


def estimate_lights(
    capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
) -> Calibration:
    image, maps = face_maps(capture, proxy)
    failed: list[int] = []
    if lamps is None:
        lamps, failed = calibrate(image, maps, settings.paper, progress)
    skin = maps.calibration
    warnings = tuple(
        f"The {COLOURS[lamp]} lamp's distance could not be found, so only its direction is "
        "estimated. Uncover the cheeks and forehead, or give the lamps' positions."
        for lamp in failed
    )
    rig = rig_at(lamps, image[skin], maps.position[skin], maps.normal[skin])
    return Calibration(proxy, rig, warnings)


def face_maps(
    capture: Capture, proxy: Proxy, most_pixels: float = np.inf
) -> tuple[Array, ProxyMaps]:
    """The photo around the face, and the proxy's maps there."""
    window = face_window(proxy)
    image, camera = capture.wanted(window), proxy.camera.cropped(window)
    if window.width * window.height > most_pixels:
        image, camera = shrink(image, camera, (most_pixels / window.width / window.height) ** 0.5)
    return image, rasterise_proxy(proxy, camera)


def integrating(
    find_normals: Callable[[Array, ProxyMaps, Rig, PaperSettings, Progress], tuple[Array, Array]],
    most_pixels: float = np.inf,
) -> Callable[[Capture, Calibration, Settings, Progress], Surface]:
    """The last step of a method that finds normal and albedo maps, and then integrates."""

    def recover_surface(
        capture: Capture, calibration: Calibration, settings: Settings, progress: Progress
    ) -> Surface:
        with progress.stage("normals", 0, 0.9) as stage:
            image, maps = face_maps(capture, calibration.proxy, most_pixels)
            normal, albedo = find_normals(image, maps, calibration.rig, settings.paper, stage)
        with progress.stage("integration", 0.9, 1) as stage:
            depth = integrate(normal, maps.face, maps.camera, maps.depth, stage)
            window = face_window(calibration.proxy)
            return Surface(window, maps.camera, maps.face, depth, albedo, {"normal": normal})

    return recover_surface


METHOD = Method(fit_proxy, estimate_lights, integrating(normals_and_albedo))
