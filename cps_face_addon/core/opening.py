"""Opening a photo: decoding it, finding its faces, and telling how it is encoded."""

from dataclasses import replace

from .arrays import Array
from .camera import Camera
from .capture import Capture
from .errors import InputError
from .files import File
from .joint.tone import tone_exponent
from .landmarks.search import find_faces
from .model.face_model import builtin_model
from .parallel import plain_blas
from .photo.checks import check_colour, check_face
from .photo.develop import Photo, Shots, develop
from .progress import Progress
from .proxy.landmark_fit import fit_landmarks
from .settings import Settings

PORTRAIT_FOCAL_MM = 70.0  # when neither the user nor the photo gives one
LINEAR_EXPONENT = 1.75  # linear data read as sRGB shows about 2.2, and cameras' curves up to 1.5
NO_FACE = (
    "No face was found in the photo. Use an upright photo of a whole face that looks towards the "
    "camera and is lit by a red, a green and a blue lamp."
)


@plain_blas()
def open_photo(
    file: File, shots: Shots, settings: Settings, progress: Progress, every_face: bool = False
) -> tuple[Capture, list[Array], str]:
    """The capture, its faces (perhaps none), and the encoding that reads it the same way again."""
    with progress.stage("reading", 0, 0.3):
        photo, encoding = Photo.of(file, settings.encoding), settings.encoding
        capture = develop(photo, shots)
        check_colour(capture)
    every_face |= settings.face > 1
    with progress.stage("landmarks", 0.3, 1) as stage:
        faces = find_faces(capture.image, stage.part(0, 0.5), every_face)
        why = "as the file says" if encoding == "auto" else "as asked"
        if photo.pixels.space is None:
            why = "judged from the face" if faces else "assumed"
            if faces and _looks_linear(photo, capture, faces[0], settings, stage.part(0.5, 0.9)):
                del capture
                capture, encoding = develop(photo.read_as("linear"), shots), "linear"
                faces = find_faces(capture.image, stage.part(0.9, 1), every_face) or faces
    return replace(capture, reading=f"{capture.reading} ({why})"), faces, encoding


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


def _looks_linear(
    photo: Photo, capture: Capture, landmarks: Array, settings: Settings, progress: Progress
) -> bool:
    """Whether the shading of a face read as sRGB is so harsh that the file must be linear."""
    height, width = capture.image.shape[:2]
    camera = first_camera(width, height, settings.focal_mm, capture.focal_mm)
    try:
        check_face(capture, landmarks)
        proxy = fit_landmarks(builtin_model(), camera, landmarks)
        # Few 8-bit files are linear, so those are examined only if they look it at a glance.
        glance = photo.pixels.values.dtype.itemsize == 1
        return tone_exponent(capture.image, proxy, progress, glance) > LINEAR_EXPONENT
    except InputError:  # the photo is refused later, under the likelier reading
        return photo.pixels.values.dtype.kind == "f"
