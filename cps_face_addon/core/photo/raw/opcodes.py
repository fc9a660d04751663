"""A DNG's opcodes that change how much light a value means: tables, curves and gains.

Those that mend bad pixels or undo a lens's distortion are left out. See chapter 7 of the DNG
specification. `OpcodeList2` comes before a mosaic is filled in, and `OpcodeList3` after.
"""

import struct
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from ...base.arrays import Array
from ...geometry.resampling import sample

BEFORE_DEMOSAIC, AFTER_DEMOSAIC = "OpcodeList2", "OpcodeList3"
_VIGNETTE, _TABLE, _POLYNOMIAL, _GAIN_MAP = 3, 7, 8, 9
_MOST_OPCODES = 64
_GRID = 64  # points along each side at which gains are computed
_MOST_GAIN = 16


def map_values(values: Array, page: Any, stage: str) -> None:
    """Applies that list's tables and polynomials to 16-bit `values` (height, width, planes)."""
    for code, body in _opcodes(page, stage, (_TABLE, _POLYNOMIAL)):
        top, left, bottom, right, plane, planes, down, across, count = struct.unpack_from(
            ">9I", body
        )
        if code == _TABLE:
            curve = np.frombuffer(body, ">u2", count, 36).take(np.arange(65536), mode="clip")
        else:
            terms = np.frombuffer(body, ">f8", min(count, 8) + 1, 36)[::-1]
            curve = 65535 * np.polyval(terms, np.linspace(0, 1, 65536)).clip(0, 1)
        area = values[top:bottom:down, left:right:across, plane : plane + planes]
        area[:] = curve[area]


def even_out(values: Array, page: Any, pattern: Array | None) -> None:
    """Applies both lists' gains to 16-bit RGB `values`. `pattern` is that of its mosaic, if any."""
    for stage, mosaic in ((BEFORE_DEMOSAIC, pattern), (AFTER_DEMOSAIC, None)):
        sites: dict[tuple[int, ...], Array] = {}  # by channel, and row and column in the pattern
        for code, body in _opcodes(page, stage, (_VIGNETTE, _GAIN_MAP)):
            reader = _gain_map if code == _GAIN_MAP else _vignette
            for site, gain in reader(body, values.shape[:2], mosaic is not None):
                sites[site] = sites.get(site, 1) * np.nan_to_num(gain).clip(0, _MOST_GAIN)
        for channel in range(3) if sites else ():
            colours = mosaic if mosaic is not None and mosaic.shape == (2, 2) else None
            own = (at for at in np.ndindex(2, 2) if colours is None or colours[at] == channel)
            gains = [sites.get((channel, *at), np.ones((_GRID, _GRID), "f4")) for at in own]
            plane = values[..., channel]
            lifted = plane * cv2.resize(np.mean(gains, 0), values.shape[1::-1])
            plane[:] = np.where(plane == 65535, 65535, lifted.clip(0, 65535))


def _gain_map(
    body: bytes, shape: tuple[int, ...], mosaic: bool
) -> Iterator[tuple[tuple[int, ...], Array]]:
    top, left, bottom, right, plane, planes, *pitches = struct.unpack_from(">8I", body)
    rows, columns, down, across, first_y, first_x, layers = struct.unpack_from(">2I4dI", body, 32)
    stored = np.frombuffer(body, ">f4", rows * columns * layers, 76).reshape(rows, columns, -1)
    x, y = _places()
    places = (x - first_x) / (across or 1), (y - first_y) / (down or 1)
    gains = np.atleast_3d(sample(np.nan_to_num(stored.astype("f4")).clip(0, _MOST_GAIN), *places))
    x, y = x * shape[1], y * shape[0]
    gains[(y < top) | (y > bottom) | (x < left) | (x > right)] = 1
    for channel, row, column in np.ndindex(3, 2, 2):
        on_site = (row - top) % pitches[0] == (column - left) % pitches[1] == 0
        layer = (0 if mosaic else channel) - plane
        if on_site and 0 <= layer < planes:
            yield (channel, row, column), gains[..., min(layer, layers - 1)]


def _vignette(
    body: bytes, shape: tuple[int, ...], _mosaic: bool
) -> Iterator[tuple[tuple[int, ...], Array]]:
    """1 + k0 r² + ... + k4 r¹⁰, where r is 1 at the corner that is farthest from the centre."""
    *terms, centre_x, centre_y = struct.unpack_from(">7d", body)
    (x, y), (height, width) = _places(), shape
    with np.errstate(all="ignore"):  # a damaged file can hold any number
        squared = (width * (x - centre_x)) ** 2 + (height * (y - centre_y)) ** 2
        corner = np.maximum((centre_x, centre_y), (1 - centre_x, 1 - centre_y)) * (width, height)
        gain = np.polyval([*terms[::-1], 1], squared / (corner @ corner)).astype("f4")
    return ((site, gain) for site in np.ndindex(3, 2, 2))


def _places() -> tuple[Array, ...]:
    """From 0 to 1, across the active area and down."""
    return tuple(np.meshgrid(*[(np.arange(_GRID) + 0.5) / _GRID] * 2))


def _opcodes(page: Any, stage: str, codes: tuple[int, ...]) -> Iterator[tuple[int, bytes]]:
    data, start = bytes(page.tags.valueof(stage, b"")), 4
    for _ in range(min(int.from_bytes(data[:4], "big"), _MOST_OPCODES)):
        code, _, _, size = struct.unpack_from(">4I", data, start)
        body, start = data[start + 16 : start + 16 + size], start + 16 + size
        if code in codes:
            yield code, body
