"""Opening a photo: decoding it and finding its faces."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.colour import linear_to_srgb
from ..base.errors import InputError
from ..base.files import File
from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..geometry.camera import SENSOR_MM, Camera
from ..photo.capture import Capture
from ..photo.develop import Photo, Shots, develop
from ..photo.sitting_file import unpacked
from ..settings import Settings
from .checks import check_colour, harshness
from .flicker import BANDS, without_bands
from .landmarks import pins as pinning
from .landmarks import search
from .landmarks.fringe import seen_without_fringe
from .landmarks.upright import quarter_turns
from .model.face_model import FACE_HEIGHT, builtin_model
from .sitting.opening import combined

PORTRAIT_FOCAL_MM = 70.0  # when neither the user nor the photo gives one
HARSH = 1.25  # see `harshness`; linear values that are read as sRGB show 1.3 to 2.2
DISTANCES = (0.17, 3.2)  # metres from which a face is photographed
MIN_PINS = 3  # to place a face that was not found
GUESSED_FACE_HEIGHT = 0.45  # of the photo's shorter side
TURNS = {1: "lay on its side", 2: "was upside down", 3: "lay on its side"}
NO_FACE = (
    "No face was found in the photo. Use a photo of a whole face that looks towards the "
    "camera and is lit by a red, a green and a blue lamp."
)
NO_FACE_IN_TURN = (
    "No face was found in {}, the sitting's first picture. Put first the one whose light stands "
    "nearest to the camera."
)


@plain_blas()
def open_photo(
    file: File, shots: Shots, settings: Settings, progress: Progress, every_face: bool = False
) -> tuple[Capture, list[Array]]:
    """The capture, and the landmarks of its faces, of which there may be none."""
    file, shots = unpacked(file, shots)
    with progress.stage("reading", 0, 0.3):
        photo = Photo.of(file, settings.encoding)
        capture = develop(photo, shots)
        if not shots.in_turn:
            check_colour(capture)
    with progress.stage("landmarks", 0.3, 1) as stage:
        more = search.SEARCH_LEVELS if every_face or settings.face > 1 else 1
        pyramid = search.image_pyramid(capture.image)
        faces = search.find_faces(pyramid, stage, more)
        if turn := quarter_turns(pyramid, faces, stage):
            upright = capture.turned(turn)
            turned = search.image_pyramid(upright.image)
            if found := search.find_faces(turned, stage, more):
                capture, pyramid, faces = upright, turned, found
        if shots.in_turn:
            if not faces:
                raise InputError(NO_FACE_IN_TURN.format(file.name))
            face, rest = chosen_face(faces, settings.face), stage.part(0.5, 1)
            capture = combined(capture, face, shots, settings.encoding, rest)
            pyramid = search.image_pyramid(capture.coloured())  # with fewer shadows
            faces[settings.face - 1] = search.follow(pyramid, search.square_around(face))[0]
        if faces:
            capture = without_bands(capture, faces[0])
        if capture.as_linear:
            faces = [_seen_softly(pyramid, face) for face in faces]
        faces = [seen_without_fringe(capture.image, face) for face in faces]
    notes = [f"The face {TURNS[capture.turn]}, so the picture was turned."] if capture.turn else []
    notes += [*capture.notes, *[BANDS] * capture.banded]
    if faces and capture.focal_mm:
        stated, size = photo.pixels.focal_lengths, max(capture.image.shape)
        likely = (f for f in stated if any(_suits(f / SENSOR_MM * size, face) for face in faces))
        capture = replace(capture, focal_mm=next(likely, None))
        if not (settings.focal_mm or settings.orthographic or capture.focal_mm == stated[-1]):
            notes.append(_doubted(stated[-1], capture.focal_mm))
    capture = replace(capture, notes=(*notes, *which_face(faces, settings.face)))
    why = "as the file says" if settings.encoding == "auto" else "as asked"
    why = "assumed" if capture.as_linear else why
    return replace(capture, reading=f"{capture.reading} ({why})"), faces


def open_again(file: File, shots: Shots, encoding: str, turn: int, banded: bool = False) -> Capture:
    """A photo that was opened before, or a take's next frame. Only bands need its face found."""
    file, shots = unpacked(file, shots)
    capture = develop(Photo.of(file, encoding), shots).turned(turn)
    if not (banded or shots.in_turn):
        return capture
    faces = search.find_faces(search.image_pyramid(capture.image), Progress())
    if shots.in_turn:
        capture = combined(capture, chosen_face(faces, 1), shots, encoding, Progress())
    return without_bands(capture, faces[0], expected=True) if banded and faces else capture


def chosen_face(faces: list[Array], number: int) -> Array:
    if not faces:
        raise InputError(NO_FACE)
    if number > len(faces):
        raise InputError(
            f"There is no face {number}: {len(faces)} were found. Choose a lower number."
        )
    return faces[number - 1]


def pinned_face(
    capture: Capture, faces: list[Array], number: int, pins: dict[int, Array], guess: bool
) -> tuple[Array, bool]:
    """Landmarks that are bent to the artist's pins, and whether they are more than a `guess`."""
    if faces:
        return pinning.nudged(chosen_face(faces, number), pins), True
    mean, size = builtin_model().landmarks.mean[:, :2] * (1, -1), capture.image.shape[1::-1]
    middle = (mean - mean.mean(0)) / np.ptp(mean[:, 1]) * GUESSED_FACE_HEIGHT * min(size)
    rough = pinning.nudged(pinning.carried(middle + np.divide(size, 2), pins), pins)
    if len(pins) >= MIN_PINS:  # told where to look, the network often sees it after all
        pyramid = search.image_pyramid(capture.image)
        found, presence = search.follow(pyramid, search.square_around(rough))
        return pinning.nudged(found, pins) if presence > search.MIN_PRESENCE else rough, True
    if not guess:
        raise InputError(f"{NO_FACE} Or drag {MIN_PINS} points into place with Adjust Points.")
    return rough, False


def which_face(faces: list[Array], number: int) -> tuple[str, ...]:
    """A note, if there was a choice that the user has not made."""
    if len(faces) < 2 or number > 1:
        return ()
    across = np.array([face.mean(0)[0] for face in faces])
    place = "left" if across.argmin() == 0 else "right" if across.argmax() == 0 else "middle"
    return (
        f"The photo shows {len(faces)} faces. The largest was taken: the {place} one. For another, "
        "give --face 2, or choose it in the Proxy panel.",
    )


def first_camera(width: int, height: int, *focal_lengths: float | None) -> Camera:
    """With the first focal length in mm that is known."""
    return Camera.from_focal_mm(width, height, next(filter(None, focal_lengths), PORTRAIT_FOCAL_MM))


def _suits(focal_px: float, landmarks: Array) -> bool:
    size = search.square_around(landmarks).side / search.CROP_MARGIN
    return DISTANCES[0] < focal_px * 0.9 * FACE_HEIGHT / size < DISTANCES[1]


def _doubted(stated: float, taken: float | None) -> str:
    instead = f"{taken:.0f} mm was taken" if taken else "it was left out"
    return (
        f"The file's focal length of {stated:.0f} mm does not suit it, as after a resize or a "
        f"crop, so {instead}. Give the focal length if you know it."
    )


def _seen_softly(pyramid: list[Array], landmarks: Array) -> Array:
    """Shading as harsh as a misread file's misleads the network, so it then looks again."""
    if harshness(pyramid[0], landmarks) < HARSH:
        return landmarks
    pyramid = [linear_to_srgb(level) for level in pyramid]
    return search.follow(pyramid, search.square_around(landmarks))[0]
