"""Opening a photo: decoding it and finding its faces."""

from dataclasses import replace

from .arrays import Array
from .camera import Camera
from .capture import Capture
from .colour import linear_to_srgb
from .errors import InputError
from .files import File
from .landmarks import search
from .landmarks.fringe import seen_without_fringe
from .parallel import plain_blas
from .photo.checks import check_colour, harshness
from .photo.develop import Photo, Shots, develop
from .progress import Progress
from .settings import Settings

PORTRAIT_FOCAL_MM = 70.0  # when neither the user nor the photo gives one
HARSH = 1.25  # see `harshness`; linear values that are read as sRGB show 1.3 to 2.2
NO_FACE = (
    "No face was found in the photo. Use an upright photo of a whole face that looks towards the "
    "camera and is lit by a red, a green and a blue lamp."
)


@plain_blas()
def open_photo(
    file: File, shots: Shots, settings: Settings, progress: Progress, every_face: bool = False
) -> tuple[Capture, list[Array]]:
    """The capture, and the landmarks of its faces, of which there may be none."""
    with progress.stage("reading", 0, 0.3):
        capture = develop(Photo.of(file, settings.encoding), shots)
        check_colour(capture)
    with progress.stage("landmarks", 0.3, 1) as stage:
        faces = search.find_faces(capture.image, stage, every_face or settings.face > 1)
        if capture.as_linear:
            faces = [_seen_softly(capture.image, face) for face in faces]
        faces = [seen_without_fringe(capture.image, face) for face in faces]
    why = "as the file says" if settings.encoding == "auto" else "as asked"
    why = "assumed" if capture.as_linear else why
    return replace(capture, reading=f"{capture.reading} ({why})"), faces


def chosen_face(faces: list[Array], number: int) -> Array:
    if not faces:
        raise InputError(NO_FACE)
    if number > len(faces):
        raise InputError(
            f"There is no face {number}: {len(faces)} were found. Choose a lower number."
        )
    return faces[number - 1]


def first_camera(width: int, height: int, *focal_lengths: float | None) -> Camera:
    """With the first focal length in mm that is known."""
    return Camera.from_focal_mm(width, height, next(filter(None, focal_lengths), PORTRAIT_FOCAL_MM))


def _seen_softly(image: Array, landmarks: Array) -> Array:
    """Shading as harsh as a misread file's misleads the network, so it then looks again."""
    if harshness(image, landmarks) < HARSH:
        return landmarks
    pyramid = [linear_to_srgb(level) for level in search.image_pyramid(image)]
    return search.follow(pyramid, search.square_around(landmarks))[0]
