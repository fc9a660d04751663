"""The DNGs that LibRaw cannot read: JPEG XL, floats, and interleaved rows or columns.

The steps are those of chapter 5 of the DNG specification. The gain tables of a profile are a
phone's tone mapping, and are left unapplied.
"""

from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.colour import XYZ_TO_SRGB
from ...base.files import File
from .. import profiles, tiff
from ..capture import Origin
from ..exif import read_exif
from ..jpeg_xl import bits_of
from ..pixels import Pixels
from .demosaic import demosaic
from .opcodes import AFTER_DEMOSAIC, BEFORE_DEMOSAIC, even_out, map_values

JPEG_XL = 52546
_INTERLEAVING = (50975, 52547)  # the number of fields in which rows and columns are stored
_REPEAT = 33421  # the rows and columns of the mosaic's pattern
_BLACK_STEPS = ("BlackLevelDeltaV", "BlackLevelDeltaH")


def is_beyond_libraw(page: Any) -> bool:
    in_fields = any(page.tags.valueof(tag, 1) != 1 for tag in _INTERLEAVING)
    return page.compression == JPEG_XL or page.sampleformat == 3 or in_fields


def decode_dng(file: File, first: Any, page: Any) -> Pixels:
    """`page` holds the sensor's data, and `first` the tags of the whole file."""
    stored = _in_order(tiff.values_of(file, page)[..., :3], page)
    top, left, bottom, right = page.tags.valueof("ActiveArea", (0, 0, *stored.shape[:2]))
    values = _linear(file, stored[top:bottom, left:right], page)
    map_values(values, page, BEFORE_DEMOSAIC)
    pattern = None
    if values.shape[2] == 1:
        pattern = np.reshape(
            list(page.tags["CFAPattern"].value), page.tags.valueof(_REPEAT, (2, 2))
        )
        values = values.repeat(3, 2)
        demosaic(values, pattern)
    even_out(values, page, pattern)
    map_values(values, page, AFTER_DEMOSAIC)
    matrix = _numbers(first, "ColorMatrix2" if "ColorMatrix2" in first.tags else "ColorMatrix1", 0)
    from_srgb = matrix.reshape(3, 3) @ np.linalg.inv(XYZ_TO_SRGB) if matrix.size == 9 else None
    exif = read_exif(file.data, *values.shape[1::-1])
    origin = Origin(raw=True, maker=True, from_srgb=usable_matrix(from_srgb))
    space = profiles.colour_space("linear camera RAW", 1.0)
    return Pixels(values, space, exif.orientation, exif.focal_lengths, True, origin)


def usable_matrix(matrix: Array | None) -> Array | None:
    usable = matrix is not None and np.isfinite(matrix).all() and np.diag(matrix).min() > 0
    return matrix if usable else None


def _in_order(stored: Array, page: Any) -> Array:
    for axis, tag in enumerate(_INTERLEAVING):
        if (count := page.tags.valueof(tag, 1)) > 1:
            fields = np.argsort(np.arange(stored.shape[axis]) % count, kind="stable")
            stored = stored.take(np.argsort(fields), axis)
    return stored


def _linear(file: File, stored: Array, page: Any) -> Array:
    """16 bits from black to white, of the active area."""
    planes, table = stored.shape[2], page.tags.valueof("LinearizationTable")
    whole = 1 if stored.dtype.kind == "f" else 2**page.bitspersample - 1
    white = np.resize(_numbers(page, "WhiteLevel", whole), planes)
    if page.compression == JPEG_XL and stored.dtype.kind == "u":
        # Its values are shares of a range. Its library scales them to the stream's own bits.
        start, top = page.dataoffsets[0], white.max() if table is None else len(table) - 1
        own = 2 ** bits_of(file.data[start : start + page.databytecounts[0]]) - 1
        if own < top:
            levels = np.linspace(0, whole if whole >= top else 65535, own + 1).round()
            stored = levels.astype("u2").take(stored, mode="clip")
    light = (stored if table is None else np.take(table, stored, mode="clip")).astype("f4")
    rows, columns = page.tags.valueof("BlackLevelRepeatDim", (1, 1))
    if not 0 < rows * columns <= 64:
        raise ValueError("its black levels are damaged")
    black = np.resize(_numbers(page, "BlackLevel", 0), (rows * columns, page.samplesperpixel))
    for place, (row, column) in enumerate(np.ndindex(rows, columns)):
        light[row::rows, column::columns] -= black[place, :planes].astype("f4")
    darkest = black[:, :planes].max(0)
    for axis, name in enumerate(_BLACK_STEPS):
        if name in page.tags:
            steps = _numbers(page, name, 0).astype("f4")
            light -= steps[:, None] if axis else steps[:, None, None]
            darkest = darkest + steps.max()
    if not (white > darkest).all():
        raise ValueError("its white is no lighter than its black")
    light *= (65535 / (white - darkest)).astype("f4")
    return light.clip(0, 65535, out=light).astype("u2")


def _numbers(page: Any, name: str, otherwise: float) -> Array:
    values = np.array(page.tags.valueof(name, otherwise), float).ravel()
    fractions = name in page.tags and page.tags[name].dtype in (5, 10)
    return values[::2] / np.maximum(values[1::2], 1) if fractions else values
