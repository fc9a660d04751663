"""One photo to one face. The sidebar runs the steps one by one, the other ways in all at once."""

from collections.abc import Callable
from dataclasses import replace

from ..base.arrays import Array
from ..base.files import File
from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..face.checks import check_face
from ..face.intake import chosen_face, first_camera, open_photo, which_face
from ..face.parts.gaze import size_by_eyes
from ..face.proxy.landmark_fit import facing_camera
from ..face.proxy.proxy import Proxy
from ..face.user_models.cache import load_model
from ..geometry.camera import FAR_DISTANCE, Camera
from ..photo.capture import Capture
from ..photo.develop import Shots
from ..settings import Settings
from .registry import METHODS
from .result import Calibration, Reconstruction
from .white_photo import WhitePhoto

NO_EXPRESSIONS = (
    "The face model has no expressions, so it suits only a face at rest. Put its blendshapes "
    "beside it."
)


def reconstruct(
    file: File,
    shots: Shots,
    lamps: Array | None,
    settings: Settings,
    progress: Progress,
    on_face: Callable[[], object] = lambda: None,
) -> Reconstruction:
    """`lamps` (3, 3) are known lamp positions, which skip self-calibration. `on_face` is called
    once the face has been found.
    """
    white = WhitePhoto.of(shots.colour, progress.part(0, 0)) if shots.colour else None
    capture, calibration = calibrate(file, shots, lamps, settings, progress.part(0, 0.4), on_face)
    result = recover_surface(capture, calibration, settings, progress.part(0.4, 1))
    return take_colour(result, white, progress.part(1, 1))


def calibrate(
    file: File,
    shots: Shots,
    lamps: Array | None,
    settings: Settings,
    progress: Progress,
    on_face: Callable[[], object] = lambda: None,
) -> tuple[Capture, Calibration]:
    """The steps up to the lamps."""
    capture, proxy = open_face(file, shots, settings, progress.part(0, 0.3))
    on_face()
    capture, found = estimate_lights(capture, proxy, lamps, settings, progress.part(0.3, 1))
    return capture, replace(found, warnings=capture.notes + found.warnings)


def open_face(
    file: File, shots: Shots, settings: Settings, progress: Progress
) -> tuple[Capture, Proxy]:
    """The steps up to the proxy."""
    capture, faces = open_photo(file, shots, settings, progress.part(0, 0.85))
    landmarks = chosen_face(faces, settings.face)
    check_face(capture, landmarks)
    height, width = capture.image.shape[:2]
    camera = first_camera(width, height, settings.focal_mm, capture.focal_mm)
    proxy = fit_proxy(camera, landmarks, settings, progress.part(0.85, 1))
    return replace(capture, notes=capture.notes + which_face(faces, settings.face)), proxy


@plain_blas()
def fit_proxy(camera: Camera, landmarks: Array, settings: Settings, progress: Progress) -> Proxy:
    model = load_model(settings.model, settings.blendshapes, progress.part(0, 0.9))
    with progress.stage("proxy", 0.9, 1):
        if settings.orthographic:
            distance = -facing_camera(model, camera, landmarks).centre[2]
            camera = camera.with_focal(camera.focal_px * FAR_DISTANCE / distance)
        return METHODS[settings.method].fit_proxy(model, camera, landmarks)


@plain_blas()
def estimate_lights(
    capture: Capture,
    proxy: Proxy,
    lamps: Array | None,
    settings: Settings,
    progress: Progress,
    kept: Calibration | None = None,
) -> tuple[Capture, Calibration]:
    """Also returns the capture in the encoding that the lamps were found with.

    `kept` is an earlier photo's. A method that can starts from its rig, if that suits this photo.
    """
    method, found = METHODS[settings.method], None
    with progress.stage("lights", 0, 1) as stage:
        if kept and lamps is None and method.reuse_lights:
            found = method.reuse_lights(capture, proxy, kept, settings, stage.part(0, 0.1))
        found = found or method.estimate_lights(capture, proxy, lamps, settings, stage.part(0.1, 1))
        found.summary.log()
    warnings = found.warnings + (() if len(proxy.expression) else (NO_EXPRESSIONS,))
    found = replace(found, warnings=warnings).toned(settings)
    if settings.eye_distance_mm and lamps is None:
        found = found.resized(size_by_eyes(found.proxy, found.parts, settings.eye_distance_mm))
    return capture.judged(found.encoding), found


@plain_blas()
def recover_surface(
    capture: Capture, calibration: Calibration, settings: Settings, progress: Progress
) -> Reconstruction:
    surface = METHODS[settings.method].recover_surface(capture, calibration, settings, progress)
    return Reconstruction.of(capture, settings, calibration, surface)


def take_colour(
    result: Reconstruction,
    white: WhitePhoto | None,
    progress: Progress,
    like: Reconstruction | None = None,
) -> Reconstruction:
    if white is None:
        return result
    from .true_colour import coloured  # with much of scipy

    with progress.stage("colour", 0, 1):
        return coloured(result, white, like)
