"""A test case: a capture and its ground truth. `docs/formats.md` describes the folder."""

import io
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ...base.arrays import Array, dot, length, unit
from ...base.errors import InputError
from ...base.files import File
from ...geometry.camera import Camera
from ...io.versions import FORMAT_VERSION, check_version

TRUTH, INDEX = "truth.npz", "case.json"
OVAL = (0.060, 0.078)  # half width and half height in metres of the scored part of a face
OVAL_DEPTH = 0.045  # metres behind the face's centre, where the neck begins
MIN_FACING = 0.25  # cosine to the camera of a scored pixel
EYES_ABOVE = -0.005  # metres above the face's centre: what is wet below that is in the mouth
UNLIT = 0.03  # of the highlights: darker pixels are cavities, and not scored


@dataclass(frozen=True)
class Truth:
    mask: Array  # (height, width) bool: the scored pixels
    head: Array  # (height, width) bool: all but the background
    normal: Array  # (height, width, 3)
    depth: Array  # (height, width) metres along -z
    lights: Array  # (3, 3)
    focal_px: float
    # Masks that a case may lack: scalp hair, frames, and what anything covers of the face's oval.
    hair: Array | None = None
    glasses: Array | None = None
    hidden: Array | None = None
    eyes: Array | None = None  # these two only where they are glossy
    teeth: Array | None = None
    albedo: Array | None = None  # (height, width, 3) 8-bit sRGB
    webcam: bool | None = None  # true if no user could know the focal length

    @property
    def camera(self) -> Camera:
        height, width = self.mask.shape
        return Camera(width, height, self.focal_px, (width / 2, height / 2))

    @classmethod
    def read(cls, source: File) -> "Truth":
        try:
            with np.load(io.BytesIO(source.data)) as file:
                check_version({"format_version": int(file.get("format_version", 1))}, source.name)
                maps = (file[name] for name in ("mask", "head", "normal", "depth", "lights"))
                mask, head, normal, depth, lights = maps
                worn = map(file.get, ("hair", "glasses", "hidden", "eyes", "teeth", "albedo"))
                focal_px = float(file["focal_px"])
                return cls(mask, head, normal.astype("f4"), depth, lights, focal_px, *worn)
        except (OSError, KeyError, ValueError, EOFError, TypeError, BadZipFile) as error:
            raise InputError(
                f"{source.name} is not a test case's truth. Render the case again."
            ) from error


def scored_pixels(image: Array, on_head: Array, normal: Array, points: Array, head: Array) -> Array:
    """The face's oval, less what is unlit or edge-on. `on_head` is `points` in the head's frame."""
    oval = head & (length(on_head[..., :2] / OVAL) < 1) & (on_head[..., 2] > -OVAL_DEPTH)
    if not oval.any():
        raise InputError("The camera does not see the face. Move the head back into the picture.")
    lit = image.max(2) > UNLIT * np.percentile(image[oval].max(1), 90)
    return oval & lit & (dot(normal, unit(points)) < -MIN_FACING)


def write_case(folder: Path, photo: File, truth: Truth) -> None:
    (folder / photo.name).write_bytes(photo.data)
    arrays = {name: values for name, values in vars(truth).items() if values is not None}
    arrays |= {"normal": truth.normal.astype("f2"), "depth": truth.depth.astype("f4")}
    np.savez_compressed(folder / TRUTH, format_version=FORMAT_VERSION, **arrays)
