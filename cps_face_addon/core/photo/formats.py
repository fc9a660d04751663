"""Telling a file's format from its content, and decoding it or saying why not."""

import re
from contextlib import AbstractContextManager
from dataclasses import replace

from ..base.errors import InputError
from ..base.files import File
from ..base.native import failing_as
from . import decoders, heif, jpeg_xl, pixel_file, profiles, tiff
from .pixels import Pixels
from .raw import dng
from .raw.libraw import decode_raw
from .video.frames import Frame

MIN_SIDE = 32  # pixels
_SIGNATURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG",
    "WEBP": rb"RIFF....WEBP",
    "BMP": rb"BM....\0\0\0\0",
    "EXR": rb"v/1\x01",
    "RAW": rb"II\*\0....CR|IIRO|IIRS|MMOR|IIU\0|FUJIFILM|....ftypcrx |\0MRM|FOVb|II\x1a\0\0\0HEAP",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "AVIF": rb"....ftyp(....){0,6}avi[fs]",
    "HEIC": rb"....ftyp(hei|hev|mif|msf)",
    "JPEG XL": rb"\xff\x0a|\0\0\0\x0cJXL ",
}
_DECODERS = {
    "AVIF": heif.decode_avif,
    "HEIC": heif.decode_heic,
    "JPEG XL": jpeg_xl.decode_jpeg_xl,
    "RAW": decode_raw,
    "EXR": decoders.decode_exr,
}
_UNSUPPORTED = {
    "video": rb"....ftyp|\x1aE\xdf\xa3|RIFF....AVI ",
    "zip": rb"PK\x03\x04",
    "GIF": rb"GIF8",
    "Photoshop": rb"8BPS",
}


def decode(file: File, tags: bool = True) -> Pixels:
    """`tags` is whether to read the colour space that the file names."""
    if isinstance(file, Frame):
        pixels = file.pixels
    else:
        with reading(file, kind := kind_of(file)):
            pixels = stored_pixels(file, kind)
    if tags and pixels.profile:
        values, space = profiles.profiled(pixels.values, pixels.profile, file.name)
        return replace(pixels, values=values, space=space)
    return pixels if tags else replace(pixels, space=None)


def reading(file: File, kind: str) -> AbstractContextManager[None]:
    return failing_as(
        f"{file.name} is cut short, damaged, or a kind of {kind} that cannot be read. Copy it "
        "again, or export it as a 16-bit TIFF."
    )


def stored_pixels(file: File, kind: str) -> Pixels:
    pixels = _decoded(file, kind)
    if min(pixels.values.shape[:2]) < MIN_SIDE:
        raise InputError(f"{file.name} is too small to show a face. Use the full-size photo.")
    if pixels.values.dtype.str[1:] not in ("u1", "u2", "f2", "f4", "f8"):
        raise InputError(
            f"{file.name} holds {pixels.values.dtype} pixels. Save it at 8 or 16 bits."
        )
    return pixels


def kind_of(file: File) -> str:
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
        f"{file.name} is not an image. Use JPEG, HEIC, PNG, TIFF, EXR, WebP, BMP or camera RAW."
    )


def _decoded(file: File, kind: str) -> Pixels:
    if kind != "TIFF":
        return _DECODERS[kind](file) if kind in _DECODERS else decoders.decode_common(file, kind)
    pages = tiff.pages_of(file)
    if pages[0].software == pixel_file.SOFTWARE:
        return pixel_file.decode_pixels(file, pages)
    if (sensor := tiff.sensor_page(pages)) is None:
        return tiff.decode_tiff(file, pages[0])
    if dng.is_beyond_libraw(sensor):
        return dng.decode_dng(file, pages[0], sensor)
    return decode_raw(file, sensor)
