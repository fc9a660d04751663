"""TIFF, and the pages of a DNG."""

import io
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import File
from ..base.isolation import read_apart
from .capture import Origin
from .exif import read_exif
from .pixels import Pixels, check_size, widened

_USUAL_COMPRESSIONS = (1, 5, 7, 8, 32773, 32946)  # none, LZW, JPEG, ZIP and PackBits
_SENSOR_PHOTOMETRICS = (32803, 34892)
_MOST_CHANNELS = 16


def pages_of(file: File) -> list[Any]:
    """The first, and those under it. Only their tags may be read."""
    import tifffile

    first = tifffile.TiffFile(io.BytesIO(file.data)).pages.first
    return [first, *(first.pages or ())]


def sensor_page(pages: list[Any]) -> Any:
    """Most RAW formats are TIFFs, whose first picture is a mere thumbnail."""
    raw = (page for page in pages if getattr(page, "photometric", 0) in _SENSOR_PHOTOMETRICS)
    return max(raw, key=lambda page: page.imagewidth, default=None)


def values_of(file: File, page: Any) -> Array:
    """(height, width, channels)."""
    check_size(file, page.imagewidth, page.imagelength)
    check_size(file, page.tilewidth, page.tilelength)
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
    if max(ends) > len(file.data) or page.samplesperpixel * page.imagedepth > _MOST_CHANNELS:
        raise EOFError
    usual = page.compression in _USUAL_COMPRESSIONS
    values = page.asarray() if usual else read_apart(_decoded, file, page.offset)
    separate = page.planarconfig == 2 and page.samplesperpixel > 1
    return np.atleast_3d(np.moveaxis(values, 0, -1) if separate else values)


def _decoded(file: File, offset: int) -> Array:
    return next(page for page in pages_of(file) if page.offset == offset).asarray()


def decode_tiff(file: File, page: Any) -> Pixels:
    if page.photometric not in (0, 1, 2, 3) and (page.photometric, page.compression) != (6, 7):
        raise InputError(f"{file.name} is not in RGB. Save it as RGB.")
    values = values_of(file, page)[..., :4]
    if page.photometric == 3:
        values = page.colormap.T[values[..., 0].astype(int)]
    else:
        values = widened(values, page.bitspersample)
    values = ~values if page.photometric == 0 else values
    exif = read_exif(file.data, page.imagewidth, page.imagelength)
    origin = Origin(maker=exif.maker)
    profile = page.iccprofile or b""
    return Pixels(values, None, orientation_of(page), exif.focal_lengths, False, origin, profile)


def orientation_of(page: Any) -> int:
    turn = page.tags.valueof("Orientation", 1)
    return int(turn) if turn in range(1, 9) else 1
