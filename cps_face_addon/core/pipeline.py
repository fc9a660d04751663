"""One photo to one face. The sidebar runs the three steps one by one, the other ways in at once."""

from types import ModuleType

from .arrays import Array
from .camera import Camera
from .capture import Capture
from .joint import method as joint
from .landmarks.search import find_landmarks
from .model.face_model import builtin_model
from .paper import method as paper
from .progress import Progress
from .proxy.proxy import Proxy
from .result import Calibration, Reconstruction
from .settings import Settings

METHODS: dict[str, ModuleType] = {"joint": joint, "paper": paper}
PORTRAIT_FOCAL_MM = 70.0  # when neither the user nor the photo gives one


def reconstruct(
    capture: Capture, settings: Settings, progress: Progress, lamps: Array | None = None
) -> Reconstruction:
    """`lamps` (3, 3) are known lamp positions, which skip self-calibration."""
    proxy = fit_proxy(capture, settings, progress.part(0, 0.05))
    calibration = estimate_lights(capture, proxy, settings, progress.part(0.05, 0.25), lamps)
    return recover_surface(capture, calibration, settings, progress.part(0.25, 1))


def fit_proxy(capture: Capture, settings: Settings, progress: Progress) -> Proxy:
    with progress.stage("landmarks", 0, 0.7) as stage:
        landmarks = find_landmarks(capture.image, stage)
    with progress.stage("proxy", 0.7, 1):
        height, width = capture.image.shape[:2]
        focal_mm = settings.focal_mm or capture.focal_mm or PORTRAIT_FOCAL_MM
        camera = Camera.from_focal_mm(width, height, focal_mm)
        return METHODS[settings.method].fit_proxy(builtin_model(), camera, landmarks)


def estimate_lights(
    capture: Capture,
    proxy: Proxy,
    settings: Settings,
    progress: Progress,
    lamps: Array | None = None,
) -> Calibration:
    with progress.stage("lights", 0, 1) as stage:
        return METHODS[settings.method].estimate_lights(capture, proxy, lamps, settings, stage)


def recover_surface(
    capture: Capture, calibration: Calibration, settings: Settings, progress: Progress
) -> Reconstruction:
    surface = METHODS[settings.method].recover_surface(capture, calibration, settings, progress)
    proxy, rig = calibration.proxy, calibration.rig
    return Reconstruction(capture, settings, proxy, rig, surface, calibration.warnings)
