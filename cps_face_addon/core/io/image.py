"""Reading a photo into linear RGB."""

import io
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image

from ..capture import Capture
from ..colour import srgb_to_linear
from ..errors import InputError

MIN_SIDE = 32  # pixels


def read_capture(path: Path) -> Capture:
    """An 8-bit or 16-bit sRGB photo, turned upright."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    broken = InputError(f"{path} is damaged or not an image. Save it again as PNG, JPEG or TIFF.")
    try:
        # Pillow finds damage without printing; OpenCV keeps all 16 bits.
        with Image.open(io.BytesIO(data)) as picture:
            picture.load()
            exif = picture.getexif().get_ifd(ExifTags.IFD.Exif)
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise broken from error
    pixels = cv2.imdecode(np.frombuffer(data, "u1"), cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH)
    if pixels is None or pixels.dtype.kind != "u":
        raise broken
    if min(pixels.shape[:2]) < MIN_SIDE:
        raise InputError(f"{path} is too small to show a face. Use the full-size photo.")
    table = srgb_to_linear(np.linspace(0, 1, np.iinfo(pixels.dtype).max + 1)).astype("f4")
    focal = exif.get(ExifTags.Base.FocalLengthIn35mmFilm)
    image = table[cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)]
    return Capture(image, float(focal) if focal else None, path.name)
