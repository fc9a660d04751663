"""The sidebar's steps as plain data in and plain data out. This runs on the worker thread."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import InputError
from ..core.base.files import File
from ..core.base.progress import Progress
from ..core.character.baking import Baked, bake_head
from ..core.face.checks import check_face
from ..core.face.intake import (
    NO_FACE,
    chosen_face,
    first_camera,
    open_again,
    open_photo,
    which_face,
)
from ..core.face.landmarks import pins as pinning
from ..core.face.landmarks import search
from ..core.face.model.face_model import builtin_model
from ..core.geometry.camera import Camera
from ..core.io.versions import FORMAT_VERSION, Record
from ..core.lab.synthetic.case import Truth
from ..core.lab.synthetic.errors import compare
from ..core.photo.capture import Capture, judged_reading
from ..core.photo.develop import Shots
from ..core.results import records
from ..core.results.display import (
    FaceDisplay,
    MeshArrays,
    backdrop,
    error_picture,
    face_display,
    proxy_display,
)
from ..core.settings import Bake, Settings
from ..core.solve import pipeline
from ..core.solve.result import Calibration, Reconstruction
from ..core.solve.white_photo import WhitePhoto
from . import memory
from .whole_head import build_in_own_view

# How long each step takes, roughly, for the progress bar.
COSTS = {"photo": 1.5, "proxy": 0.1, "lights": 1.5, "preview": 0.7, "face": 3.5, "head": 8.0}
COSTS["together"] = 40.0
MIN_PINS = 3  # to place a face that was not found
GUESSED_FACE_HEIGHT = 0.45  # of the photo's shorter side
PINS_UNUSED = (
    "A whole head finds its own points in each photo, so those that you moved are not used."
)
MASK_UNUSED = (
    "The mask cuts the dense face, but a whole head is made from all that its photos show."
)
DARK_UNUSED = "The lamps-off frame fits one pose alone, so a whole head does without it."


@dataclass(frozen=True)
class Request:
    steps: tuple[str, ...]
    file: File
    settings: Settings
    fingerprints: dict[str, str]  # of each step's inputs
    dark: File | None = None
    mask: File | None = None
    decrosstalk: list[list[float]] | None = None
    pins: dict[int, tuple[float, float]] = field(default_factory=dict)  # image coordinates
    lamps: list[list[float]] | None = None  # known positions
    records: dict[str, Record] = field(default_factory=dict)  # of the steps already done
    guess_face: bool = False  # if none is found, fit one in the middle for the artist to drag
    truth: File | None = None  # of a test case; only the finished face is compared with it
    bake: Bake = field(default_factory=Bake)
    kept: Record | None = None  # an earlier photo's lights
    colour: File | None = None  # the same person in white light
    more_photos: tuple[File, ...] = ()  # with these, the last three steps are solved as one


@dataclass(frozen=True)
class Preview:
    face: FaceDisplay
    focal_mm: float
    distance: float  # metres from the camera
    shot: Record | None  # the report on it


@dataclass
class Outcome:
    records: dict[str, Record]  # of all steps, with the new ones
    backdrop: bytes | None = None
    proxy: MeshArrays | None = None
    face: FaceDisplay | None = None
    head: Baked | None = None


def photo_camera(photo: Record, focal_mm: float | None) -> Camera:
    return first_camera(photo["width"], photo["height"], focal_mm, photo["focal_mm"])


def placed_landmarks(photo: Record, face: int, pins: dict[int, Array]) -> Array:
    """The found face's landmarks, or else a guess, bent to the pins."""
    if photo["faces"]:
        return pinning.nudged(chosen_face(list(np.array(photo["faces"])), face), pins)
    mean, size = builtin_model().landmarks.mean[:, :2] * (1, -1), (photo["width"], photo["height"])
    guess = (mean - mean.mean(0)) / np.ptp(mean[:, 1]) * GUESSED_FACE_HEIGHT * min(size)
    return pinning.nudged(pinning.carried(guess + np.divide(size, 2), pins), pins)


class Steps:
    """`run` calls one method per step. Each returns what the .blend keeps of it."""

    def __init__(self, request: Request) -> None:
        self._request, self._settings = request, request.settings
        matrix = None if request.decrosstalk is None else np.array(request.decrosstalk)
        self._shots = Shots(request.dark, request.mask, matrix, request.colour)
        self._lamps = None if request.lamps is None else np.array(request.lamps)
        self._capture: Capture | None = None
        self._result: Reconstruction | None = None
        self._order, self._done = list(request.steps), 0
        if request.more_photos:
            self._order[self._order.index("lights") :] = ["together"]
        self.outcome = Outcome(dict(request.records))

    def run(self, progress: Progress) -> Outcome:
        """Those that a preview has not done."""
        self._run_before(len(self._order), progress)
        progress.report(1)
        return self.outcome

    def preview(self, progress: Progress) -> Preview | None:
        """The steps before the face, then a coarse face under the same lamps as the full one.

        None if the full one is at hand.
        """
        place = self._order.index("face")
        self._order.insert(place, "preview")
        self._run_before(place, progress)
        with progress.stage("preview", *self._next_span()) as stage:
            if memory.faces.get(self._face_key()):
                return None
            coarse = self._recovered(replace(self._settings, quality="preview"), stage.within())
            face = face_display(coarse.surface, stage.part(1, 1))
        shot = self.outcome.records["lights"].get("shot")
        return Preview(face, coarse.proxy.camera.focal_mm, float(-coarse.proxy.centre[2]), shot)

    def photo(self, progress: Progress) -> Record:
        file = self._request.file
        capture, faces = open_photo(file, self._shots, self._settings, progress, True)
        warnings = [] if faces else ["No face was found. Use Adjust Points to place it by hand."]
        warnings += capture.notes + which_face(faces, self._settings.face)
        try:
            if faces:
                check_face(capture, faces[min(self._settings.face, len(faces)) - 1])
        except InputError as refusal:
            if len(faces) == 1:
                raise
            warnings.append(str(refusal))  # another face may do
        self._keep(capture)
        self.outcome.backdrop = backdrop(capture.image)
        height, width = capture.image.shape[:2]
        return {
            "width": width,
            "height": height,
            "focal_mm": capture.focal_mm,
            "encoding": self._settings.encoding,
            "turn": capture.turn,
            "bands": capture.banded,
            "read_as": capture.reading,
            "faces": [face.tolist() for face in faces],
            "warnings": warnings,
        }

    def proxy(self, progress: Progress) -> Record:
        photo = self.outcome.records["photo"]
        pins = {index: np.array(point) for index, point in self._request.pins.items()}
        landmarks = placed_landmarks(photo, self._settings.face, pins)
        placed = bool(photo["faces"]) or len(pins) >= MIN_PINS
        if not (placed or self._request.guess_face):
            raise InputError(f"{NO_FACE} Or drag {MIN_PINS} points into place with Adjust Points.")
        if placed and not photo["faces"]:  # told where to look, the network often sees it after all
            pyramid = search.image_pyramid(self._developed(progress).image)
            found, presence = search.follow(pyramid, search.square_around(landmarks))
            landmarks = pinning.nudged(found, pins) if presence > search.MIN_PRESENCE else landmarks
        camera = photo_camera(photo, self._settings.focal_mm)
        proxy = pipeline.fit_proxy(camera, landmarks, self._settings, progress)
        self.outcome.proxy = proxy_display(proxy)
        return {**records.proxy_record(proxy), "centre": proxy.centre.tolist(), "placed": placed}

    def lights(self, progress: Progress) -> Record:
        capture = self._developed(progress)
        proxy = records.proxy_from_record(self.outcome.records["proxy"])
        check_face(capture, proxy.landmarks)
        self._capture, found = pipeline.estimate_lights(
            capture, proxy, self._lamps, self._settings, progress, self._kept()
        )
        return self._show_lights(found)

    def face(self, progress: Progress) -> Record:
        return self._show_face(self._reconstructed(progress.part(0, 0.85)), progress.part(0.85, 1))

    def head(self, progress: Progress) -> Record:
        share = 0 if self._result or memory.faces.get(self._face_key()) else 0.2
        result = self._reconstructed(progress.part(0, share))
        head = bake_head(result, self._request.bake, progress.part(share, 1))
        self.outcome.head = head
        return {"expression": head.expression}

    def together(self, progress: Progress) -> dict[str, Record]:
        """The lights, the face and the head, from all the photos."""
        request, settings = self._request, self._settings
        files, bake = [request.file, *request.more_photos], request.bake
        view = build_in_own_view(
            files, self._shots, self._lamps, settings, bake, progress.part(0, 0.95)
        )
        own, self.outcome.head = view.result, view.head
        said = self.outcome.records["photo"]["warnings"]
        warnings = tuple(text for text in own.warnings if text not in said)
        encoding = "linear" if own.capture.reading == judged_reading("linear") else None
        found = Calibration(own.proxy, own.rig, warnings, encoding)
        masked = self._developed(progress.part(0.95, 1)) if request.mask else own.capture
        face = replace(Reconstruction.of(masked, settings, found, own.surface), warnings=())
        notes = [PINS_UNUSED] * bool(request.pins) + [MASK_UNUSED] * bool(request.mask)
        notes += [DARK_UNUSED] * bool(request.dark)
        return {
            "lights": {**self._show_lights(found), "together": True},
            "face": self._show_face(face, progress.part(0.95, 1)),
            "head": {
                "expression": view.head.expression,
                "left_out": view.left_out,
                "warnings": view.warnings + notes,
            },
        }

    def _show_lights(self, found: Calibration) -> Record:
        self.outcome.proxy = proxy_display(found.proxy)
        return {
            **records.proxy_record(found.proxy),
            **records.rig_record(found.rig),
            "centre": found.proxy.centre.tolist(),
            "warnings": list(found.warnings),
            "encoding": found.encoding,
            **({"shot": found.shot.record()} if found.shot else {}),
        }

    def _show_face(self, result: Reconstruction, progress: Progress) -> Record:
        record: Record = {}
        with progress.stage("mesh", 0, 1) as stage:
            self.outcome.face = face = face_display(result.surface, stage)
            if self._request.truth:
                found = compare(
                    result.surface, result.rig.positions, Truth.read(self._request.truth)
                )
                face.pictures["error"] = error_picture(found.degrees)
                record = {"errors": asdict(found.errors), "true_lamps": found.true_lamps.tolist()}
        if self._request.colour:
            record["skin"] = result.rig.skin.tolist()
        if self._request.colour or result.surface.warnings:
            record["warnings"] = list(result.warnings)
        return {"vertices": len(face.full.vertices), "views": list(face.pictures), **record}

    def _run_before(self, end: int, progress: Progress) -> None:
        for step in self._order[self._done : end]:
            made = getattr(self, step)(progress.part(*self._next_span()))
            for name, record in (made if step == "together" else {step: made}).items():
                self.outcome.records[name] = {"format_version": FORMAT_VERSION, **record}

    def _next_span(self) -> tuple[float, float]:
        ends = np.cumsum([0, *(COSTS[step] for step in self._order)]).tolist()
        self._done += 1
        return ends[self._done - 1] / ends[-1], ends[self._done] / ends[-1]

    def _kept(self) -> Calibration | None:
        if self._request.kept:
            with suppress(InputError):  # its face model is gone, so the lamps are found afresh
                return _calibration(self._request.kept)
        return None

    def _face_key(self) -> tuple[str, str]:
        """With the lamps themselves, which also depend on the rig that was kept."""
        lights = json.dumps(self.outcome.records["lights"], sort_keys=True)
        return self._request.fingerprints["face"], lights

    def _reconstructed(self, progress: Progress) -> Reconstruction:
        key = self._face_key()
        result = self._result or memory.faces.get(key) or self._coloured(progress)
        face = result.surface
        arrays = result.capture.image, face.mask, face.depth, face.albedo, *face.extras.values()
        memory.faces.put(key, result, sum(getattr(array, "nbytes", 0) for array in arrays))
        self._result = result
        return result

    def _coloured(self, progress: Progress) -> Reconstruction:
        colour = self._request.colour
        white = WhitePhoto.of(colour, progress.part(0, 0)) if colour else None
        result = self._recovered(self._settings, progress)
        return pipeline.take_colour(result, white, progress.part(1, 1))

    def _recovered(self, settings: Settings, progress: Progress) -> Reconstruction:
        found = _calibration(self.outcome.records["lights"])
        self._capture = self._developed(progress).judged(found.encoding)
        return pipeline.recover_surface(self._capture, found, settings, progress)

    def _developed(self, progress: Progress) -> Capture:
        capture = self._capture or memory.photos.get(self._request.fingerprints["photo"])
        if capture is None:
            with progress.stage("reading", 0, 0):
                known = self.outcome.records["photo"]
                how = known["encoding"], known.get("turn", 0), known.get("bands", False)
                capture = open_again(self._request.file, self._shots, *how)
                capture = replace(capture, focal_mm=known["focal_mm"])
                self._keep(capture)
        return capture

    def _keep(self, capture: Capture) -> None:
        """As it was opened, before the face has told its encoding."""
        self._capture = capture
        memory.photos.put(self._request.fingerprints["photo"], capture, capture.image.nbytes)


def _calibration(lights: Record) -> Calibration:
    proxy, rig = records.proxy_from_record(lights), records.rig_from_record(lights)
    return Calibration(proxy, rig, encoding=lights.get("encoding"))
