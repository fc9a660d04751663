"""One photo to one face. The sidebar runs the steps one by one, the other ways in all at once."""

from .arrays import Array
from .camera import FAR_DISTANCE, Camera
from .capture import Capture
from .files import File
from .joint import method as joint
from .model.face_model import builtin_model
from .opening import chosen_face, first_camera, open_photo
from .paper import method as paper
from .parallel import plain_blas
from .photo.checks import check_face
from .photo.develop import Shots
from .progress import Progress
from .proxy.landmark_fit import facing_camera
from .proxy.proxy import Proxy
from .result import Calibration, Reconstruction
from .rivals import ck16, os18, vh12
from .settings import Settings

METHODS = {
    "joint": joint.METHOD,
    "paper": paper.METHOD,
    "vh12": vh12.METHOD,
    "ck16": ck16.METHOD,
    "os18": os18.METHOD,
}


def reconstruct(
    file: File, shots: Shots, lamps: Array | None, settings: Settings, progress: Progress
) -> Reconstruction:
    """`lamps` (3, 3) are known lamp positions, which skip self-calibration."""
    capture, faces, _ = open_photo(file, shots, settings, progress.part(0, 0.1))
    landmarks = chosen_face(faces, settings.face)
    check_face(capture, landmarks)
    height, width = capture.image.shape[:2]
    camera = first_camera(width, height, settings.focal_mm, capture.focal_mm)
    proxy = fit_proxy(camera, landmarks, settings, progress.part(0.1, 0.12))
    calibration = estimate_lights(capture, proxy, lamps, settings, progress.part(0.12, 0.4))
    return recover_surface(capture, calibration, settings, progress.part(0.4, 1))


@plain_blas()
def fit_proxy(camera: Camera, landmarks: Array, settings: Settings, progress: Progress) -> Proxy:
    with progress.stage("proxy", 0, 1):
        if settings.orthographic:
            distance = -facing_camera(builtin_model(), camera, landmarks).centre[2]
            camera = camera.with_focal(camera.focal_px * FAR_DISTANCE / distance)
        return METHODS[settings.method].fit_proxy(builtin_model(), camera, landmarks)


@plain_blas()
def estimate_lights(
    capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
) -> Calibration:
    with progress.stage("lights", 0, 1) as stage:
        return METHODS[settings.method].estimate_lights(capture, proxy, lamps, settings, stage)


@plain_blas()
def recover_surface(
    capture: Capture, calibration: Calibration, settings: Settings, progress: Progress
) -> Reconstruction:
    surface = METHODS[settings.method].recover_surface(capture, calibration, settings, progress)
    if capture.mask is not None:
        surface = surface.within(capture.mask[surface.window.slices])
    proxy, rig = calibration.proxy, calibration.rig
    return Reconstruction(capture, settings, proxy, rig, surface, calibration.warnings)
