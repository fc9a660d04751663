"""What LibRaw leaves out of phones' DNGs: JPEG XL data, and the gain maps that undo a lens's
shading. The gain tables of a profile are a phone's tone mapping, and are left unapplied.
"""

import struct
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from ..base.arrays import Array
from ..base.colour import XYZ_TO_SRGB
from ..base.files import File
from ..geometry.resampling import sample
from . import profiles, tiff
from .capture import Origin
from .demosaic import demosaic
from .exif import read_exif
from .pixels import Pixels

JPEG_XL = 52546
_POLYNOMIAL, _GAIN_MAP = 8, 9
_MOST_OPCODES = 16


def decode_dng(file: File, first: Any, page: Any) -> Pixels:
    """`page` holds the sensor's data, and `first` the tags of the whole file."""
    stored = tiff.values_of(file, page)[..., :3]
    top, left, bottom, right = page.tags.valueof("ActiveArea", (0, 0, *stored.shape[:2]))
    stored = stored[top:bottom, left:right]
    if (table := page.tags.valueof("LinearizationTable")) is not None:
        stored = np.take(table, stored, mode="clip")
    whole = 1 if stored.dtype.kind == "f" else 2**page.bitspersample - 1
    black, white = _numbers(page, "BlackLevel", 0).mean(), _numbers(page, "WhiteLevel", whole).min()
    light = (stored.astype("f4") - np.float32(black)) * np.float32(65535 / (white - black))
    values = light.clip(0, 65535, out=light).astype("u2")
    for code, area, rest in _opcodes(page):
        if code == _POLYNOMIAL:
            terms = np.frombuffer(rest[4:76], ">f8")[::-1]
            curve = 65535 * np.polyval(terms, np.linspace(0, 1, 65536)).clip(0, 1)
            at = np.s_[area[0] : area[2] : area[6], area[1] : area[3] : area[7]]
            values[*at, area[4] : area[4] + area[5]] = curve[
                values[*at, area[4] : area[4] + area[5]]
            ]
    pattern = None
    if values.shape[2] == 1:
        pattern = np.array(list(page.tags.valueof("CFAPattern"))).reshape(2, 2)
        for axis, name in enumerate((50975, 52547)):  # rows and columns that are stored in fields
            count, places = page.tags.valueof(name, 1), np.arange(values.shape[axis])
            values = values.take(np.argsort(np.argsort(places % count, kind="stable")), axis)
        values = values.repeat(3, 2)
        demosaic(values, pattern)
    even_out(values, page, pattern)
    matrix = _numbers(first, "ColorMatrix2" if "ColorMatrix2" in first.tags else "ColorMatrix1", 0)
    from_srgb = matrix.reshape(3, 3) @ np.linalg.inv(XYZ_TO_SRGB) if matrix.size == 9 else None
    exif = read_exif(file.data, *values.shape[1::-1])
    origin = Origin(raw=True, maker=True, from_srgb=usable_matrix(from_srgb))
    space = profiles.colour_space("linear camera RAW", 1.0)
    return Pixels(values, space, exif.orientation, exif.focal_lengths, True, origin)


def usable_matrix(matrix: Array | None) -> Array | None:
    usable = matrix is not None and np.isfinite(matrix).all() and np.diag(matrix).min() > 0
    return matrix if usable else None


def even_out(values: Array, page: Any, pattern: Array | None) -> None:
    """Applies its gain maps to 16-bit RGB `values`. `pattern` is that of its mosaic, if any."""
    sites: dict[tuple[int, ...], Array] = {}
    x, y = np.meshgrid(*[(np.arange(64) + 0.5) / 64] * 2)
    for code, (top, left, _, _, plane, planes, *pitches), rest in _opcodes(page):
        if code != _GAIN_MAP:
            continue
        rows, columns, down, across, first_y, first_x, layers = struct.unpack_from(">2I4dI", rest)
        gains = np.frombuffer(rest, ">f4", rows * columns * layers, 44).reshape(rows, columns, -1)
        places = (x - first_x) / (across or 1), (y - first_y) / (down or 1)
        gains = np.atleast_3d(sample(np.nan_to_num(gains.astype("f4")).clip(0, 16), *places))
        for channel, row, column in np.ndindex(3, 2, 2):
            on_site = (row - top) % pitches[0] == (column - left) % pitches[1] == 0
            layer = 0 if pattern is not None else channel - plane
            if on_site and 0 <= layer < planes:
                gain = gains[..., min(layer, layers - 1)]
                sites[channel, row, column] = sites.get((channel, row, column), 1) * gain
    for channel in range(3) if sites else ():
        own = (at for at in np.ndindex(2, 2) if pattern is None or pattern[at] == channel)
        gain = np.mean([sites.get((channel, *at), np.ones(x.shape, "f4")) for at in own], 0)
        plane = values[..., channel] * cv2.resize(gain, values.shape[1::-1])
        values[..., channel] = np.where(values[..., channel] == 65535, 65535, plane.clip(0, 65535))


def _opcodes(page: Any) -> Iterator[tuple[int, tuple[int, ...], bytes]]:
    """Those of the two kinds that apply to the linear data: each one's area, and the rest."""
    data, start = bytes(page.tags.valueof("OpcodeList2", b"")), 4
    for _ in range(min(int.from_bytes(data[:4], "big"), _MOST_OPCODES)):
        code, _, _, size = struct.unpack_from(">4I", data, start)
        body, start = data[start + 16 : start + 16 + size], start + 16 + size
        if code in (_POLYNOMIAL, _GAIN_MAP):
            yield code, struct.unpack_from(">8I", body), body[32:]


def _numbers(page: Any, name: str, otherwise: float) -> Array:
    values = np.array(page.tags.valueof(name, otherwise), float).ravel()
    fractions = name in page.tags and page.tags[name].dtype in (5, 10)
    return values[::2] / np.maximum(values[1::2], 1) if fractions else values
