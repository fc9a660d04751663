"""`--method paper`."""

from ..arrays import Array
from ..camera import Camera
from ..capture import Capture
from ..integration import integrate
from ..model.face_model import FaceModel
from ..progress import Progress
from ..proxy.eos_fit import eos_available, fit_with_eos
from ..proxy.landmark_fit import fit_landmarks
from ..proxy.maps import face_window, rasterise_proxy
from ..proxy.proxy import Proxy
from ..result import Calibration
from ..rig import COLOURS, rig_at
from ..settings import Settings
from ..surface import Surface
from .calibration import calibrate
from .normals import normals_and_albedo


def fit_proxy(model: FaceModel, camera: Camera, landmarks: Array) -> Proxy:
    return (fit_with_eos if eos_available() else fit_landmarks)(model, camera, landmarks)


def estimate_lights(
    capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
) -> Calibration:
    window = face_window(proxy)
    image, maps = capture.wanted(window), rasterise_proxy(proxy, proxy.camera.cropped(window))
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


def recover_surface(
    capture: Capture, calibration: Calibration, settings: Settings, progress: Progress
) -> Surface:
    with progress.stage("normals", 0, 0.9) as stage:
        window = face_window(calibration.proxy)
        maps = rasterise_proxy(calibration.proxy, calibration.proxy.camera.cropped(window))
        image = capture.wanted(window)
        normal, albedo = normals_and_albedo(image, maps, calibration.rig, settings.paper, stage)
    with progress.stage("integration", 0.9, 1) as stage:
        depth = integrate(normal, maps.face, maps.camera, maps.depth, stage)
        return Surface(window, maps.camera, maps.face, maps.camera.unproject(depth), normal, albedo)
