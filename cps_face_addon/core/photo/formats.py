"""Telling a file's format from its content, and decoding it or saying why not."""

import io
import re

from ..errors import InputError
from ..files import File
from ..native import no_native_messages
from . import decoders
from .pixels import Pixels
from .raw import decode_raw

MIN_SIDE = 32  # pixels
_SIGNATURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG",
    "WEBP": rb"RIFF....WEBP",
    "BMP": rb"BM....\0\0\0\0",
    "EXR": rb"v/1\x01",
    "RAW": rb"II\*\0....CR|IIRO|IIRS|MMOR|IIU\0|FUJIFILM|....ftypcrx |\0MRM|FOVb|II\x1a\0\0\0HEAP",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
}
_UNSUPPORTED = {
    "HEIC or AVIF": rb"....ftyp(hei|hev|mif|msf|avi)",
    "video": rb"....ftyp|\x1aE\xdf\xa3|RIFF....AVI ",
    "JPEG XL": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "GIF": rb"GIF8",
    "Photoshop": rb"8BPS",
}
_SENSOR_PHOTOMETRICS = (32803, 34892)


def decode(file: File, tags: bool = True) -> Pixels:
    """`tags` is whether to read the colour space that the file names."""
    kind = _kind(file)
    try:
        with no_native_messages():
            if kind == "RAW" or (kind == "TIFF" and _holds_sensor_data(file)):
                pixels = decode_raw(file)
            elif kind == "TIFF":
                pixels = decoders.decode_tiff(file, tags)
            elif kind == "EXR":
                pixels = decoders.decode_exr(file)
            else:
                pixels = decoders.decode_common(file, kind, tags)
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # each library has exceptions of its own for damage
        raise InputError(
            f"{file.name} is cut short, damaged, or a kind of {kind} that cannot be read. Copy it "
            "again, or export it as a 16-bit TIFF."
        ) from error
    if min(pixels.values.shape[:2]) < MIN_SIDE:
        raise InputError(f"{file.name} is too small to show a face. Use the full-size photo.")
    if pixels.values.dtype.str[1:] not in ("u1", "u2", "f2", "f4", "f8"):
        raise InputError(
            f"{file.name} holds {pixels.values.dtype} pixels. Save it at 8 or 16 bits."
        )
    return pixels


def _kind(file: File) -> str:
    if not file.data:
        raise InputError(f"{file.name} is empty. Copy it again.")
    for kind, signature in (_SIGNATURES | _UNSUPPORTED).items():
        if re.match(signature, file.data, re.DOTALL):
            if kind in _SIGNATURES:
                return kind
            raise InputError(
                f"{file.name} is a {kind} file, which cannot be read as a photo. Convert it to "
                "TIFF, PNG or JPEG: export it from your photo app, or run 'magick IN OUT.tif'."
            )
    raise InputError(
        f"{file.name} is not an image. Use JPEG, PNG, TIFF, EXR, WebP, BMP or camera RAW."
    )


def _holds_sensor_data(file: File) -> bool:
    """Most RAW formats are TIFFs, whose first picture is a mere thumbnail."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(file.data)) as tiff:
        first = tiff.pages.first
        pages = [first, *(first.pages or ())]
        return any(getattr(page, "photometric", 0) in _SENSOR_PHOTOMETRICS for page in pages)
