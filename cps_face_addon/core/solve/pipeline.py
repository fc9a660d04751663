"""One photo to one face: the chain of steps that the command, the API and the sidebar follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate

from ..base.arrays import Array
from ..base.files import File
from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..face.checks import check_face
from ..face.intake import chosen_face, first_camera, open_photo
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
# How long each step takes, roughly, for a progress bar.
COSTS = {"photo": 1.5, "proxy": 0.1, "lights": 1.5, "face": 3.5}
COSTS |= {"preview": 0.7, "head": 8.0, "together": 40.0}


def shares(
    progress: Progress, steps: Sequence[str] = ("photo", "proxy", "lights", "face")
) -> dict[str, Progress]:
    """Each step's part of a job that runs just these."""
    ends = dict(zip(steps, accumulate(COSTS[step] for step in steps), strict=True))
    total = max(ends.values(), default=1)
    return {s: progress.part((end - COSTS[s]) / total, end / total) for s, end in ends.items()}


@dataclass
class Chain:
    """Asking for a step runs it, after those that it needs. One that is assigned is not run: so the
    sidebar goes on from what a .blend has stored, and a take says which face is its own.
    """

    file: File
    shots: Shots
    lamps: Array | None  # (3, 3) known positions, which skip self-calibration
    settings: Settings
    progress: dict[str, Progress] = field(default_factory=lambda: shares(Progress()))
    kept: Calibration | None = None  # an earlier photo's, see `estimate_lights`
    every_face: bool = False  # whether to look for small faces too

    @cached_property
    def photo(self) -> tuple[Capture, list[Array]]:
        part = self.progress["photo"]
        return open_photo(self.file, self.shots, self.settings, part, self.every_face)

    @cached_property
    def landmarks(self) -> Array:
        capture, faces = self.photo
        check_face(capture, landmarks := chosen_face(faces, self.settings.face))
        return landmarks

    @cached_property
    def proxy(self) -> Proxy:
        capture = self.photo[0]
        height, width = capture.image.shape[:2]
        camera = first_camera(width, height, self.settings.focal_mm, capture.focal_mm)
        return fit_proxy(camera, self.landmarks, self.settings, self.progress["proxy"])

    @cached_property
    def lights(self) -> Calibration:
        (capture, faces), proxy, part = self.photo, self.proxy, self.progress["lights"]
        check_face(capture, proxy.landmarks)  # they may have been placed by hand
        capture, found = estimate_lights(capture, proxy, self.lamps, self.settings, part, self.kept)
        self.photo = capture, faces
        return replace(found, warnings=capture.notes + found.warnings)

    @cached_property
    def capture(self) -> Capture:
        """In the encoding that the lamps were found with."""
        encoding = self.lights.encoding
        return self.photo[0].judged(encoding)

    @cached_property
    def face(self) -> Reconstruction:
        colour, part = self.shots.colour, self.progress["face"]
        start = next(iter(self.progress.values())).part(0, 0)
        white = open_white(colour, start) if colour else None  # a bad one is refused first
        result = recover_surface(self.capture, self.lights, self.settings, part)
        return take_colour(result, white, part.part(1, 1))


def reconstruct(
    file: File, shots: Shots, lamps: Array | None, settings: Settings, progress: Progress
) -> Reconstruction:
    return Chain(file, shots, lamps, settings, shares(progress)).face


def calibrate(
    file: File, shots: Shots, lamps: Array | None, settings: Settings, progress: Progress
) -> tuple[Capture, Calibration]:
    chain = Chain(file, shots, lamps, settings, shares(progress, ("photo", "proxy", "lights")))
    return chain.capture, chain.lights


def open_face(
    file: File, shots: Shots, settings: Settings, progress: Progress
) -> tuple[Capture, Proxy]:
    chain = Chain(file, shots, None, settings, shares(progress, ("photo", "proxy")))
    return chain.photo[0], chain.proxy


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


def open_white(file: File, progress: Progress) -> WhitePhoto:
    """A sitting is also solved, for its skin's tone."""
    white = WhitePhoto.of(file, progress)
    if not white.capture.sitting:
        return white
    face = reconstruct(file, Shots(), None, Settings(quality="preview"), progress.within())
    return replace(white, skin=face.rig.skin)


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
