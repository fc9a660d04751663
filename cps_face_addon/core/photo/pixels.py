"""A decoded image, before any decision about its colours."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import File
from .capture import Origin
from .screen_note import ScreenNote

MAX_MEGAPIXELS = 150


@dataclass(frozen=True)
class ColourSpace:
    name: str
    curves: Array  # (3, n): linear light at evenly spaced stored values from 0 to 1
    to_srgb: Array | None = None  # (3, 3) from its primaries to sRGB's


@dataclass(frozen=True)
class Pixels:
    """As the file stores them."""

    values: Array  # (height, width, channels): grey, grey and alpha, RGB or RGBA
    space: ColourSpace | None = None  # if the file names one
    orientation: int = 1  # EXIF's
    focal_lengths: tuple[float, ...] = ()  # see `Exif`
    full_range: bool = False  # white is known to be the type's largest value
    origin: Origin = field(default_factory=Origin)
    profile: bytes = field(default=b"", repr=False)  # ICC's, from which `decode` makes the space

    def noted(self, note: ScreenNote | None) -> "Pixels":
        """The capture page saves without loss what a webcam has developed and compressed."""
        if note is None:
            return self
        origin = Origin(maker=True, half_colour=True, screen=note)
        return replace(self, focal_lengths=tuple(filter(None, [note.focal_mm])), origin=origin)


def widened(values: Array, bits: int) -> Array:
    """Integers of fewer bits than their type has, stretched over all of it."""
    if values.dtype == bool:
        return values * np.uint8(255)
    if values.dtype.kind != "u" or not bits < 8 * values.itemsize <= 16:
        return values
    levels = np.linspace(0, np.iinfo(values.dtype).max, 2**bits).round().astype(values.dtype)
    return levels.take(values, mode="clip")


def check_size(file: File, width: int, height: int) -> None:
    """Called with the header's word, before anything is decoded."""
    if width * height > MAX_MEGAPIXELS * 1e6:
        raise InputError(
            f"{file.name} has {width * height / 1e6:.0f} megapixels, and the limit is "
            f"{MAX_MEGAPIXELS}. Crop it to the face or scale it down."
        )
