"""Where the files made by the package build live."""

from pathlib import Path

from .errors import SetupError

FOLDER = Path(__file__).parents[2] / "assets"
DETECTOR = "face_detection_short_range.tflite"
LANDMARKER = "face_landmark.tflite"
EYE_LANDMARKER = "iris_landmark.tflite"
FACE_MODEL = "face_model.npz"


def asset_path(name: str) -> Path:
    path = FOLDER / name
    if not path.is_file():
        raise SetupError(
            f"The file {path} is missing. Reinstall CPS Face, or run 'make setup' in its checkout."
        )
    return path
