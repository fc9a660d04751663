"""OpenEXR files. Its module fails in Blender's process, and outside it takes a second longer for a
full-size face's maps, a quarter of the command, so results are written without it.
"""

import io
import itertools
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..base.arrays import Array
from ..base.isolation import Decoders
from ..base.parallel import chunks
from ..geometry.camera import Window
from .exr_reader import read_exr

Planes = Callable[[slice], Sequence[Array]]  # gives those rows of each of a picture's channels

_ROWS = 16  # per block, as ZIP compression has it
_AT_ONCE = 3 * _ROWS
_MAGIC, _FLOAT, _ZIP = b"v/1\x01\2\0\0\0", 2, 3


def read_map(path: Path, decoders: Decoders) -> Array:
    """What `write_exr` wrote, as (height, width, 3)."""
    channels = decoders.call(read_exr, str(path), np.inf)
    return np.dstack([channels[f":{colour}"] for colour in "RGB"])


def write_exr(path: Path, planes: Planes, window: Window, width: int, height: int) -> None:
    """A float32 RGB picture that has these one or three channels in a window, and is else zero."""
    with path.open("wb") as file:
        _write(file, "BGR", planes, window, width, height)


def encode_grey_exr(values: Array) -> bytes:
    """A float32 picture with the one channel Y."""
    file, (height, width) = io.BytesIO(), values.shape
    _write(file, "Y", lambda rows: [values[rows]], Window(0, 0, width, height), width, height)
    return file.getvalue()


def _write(
    file: BinaryIO, channels: str, planes: Planes, window: Window, width: int, height: int
) -> None:
    table, offsets = file.write(_header(channels, width, height)), []
    place = file.seek(table + 8 * len(range(0, height, _ROWS)))
    # Each block lies behind its row and its size, as in the file.
    chunk = np.zeros(2 + _ROWS * len(channels) * width, "<i4")
    rows = chunk[2:].view("<f4").reshape(_ROWS, len(channels), width)
    for top, some in _blocks(planes, window, height):
        block, start = rows[: height - top], max(window.top - top, 0)
        own = block[start : start + len(some[0]), :, window.slices[1]] if some else block[:0]
        if len(own) < len(block):
            block.fill(0)
        for channel, plane in zip(range(len(channels)), itertools.cycle(some[::-1])):
            own[:, channel] = plane
        chunk[:2], data = (top, block.nbytes), chunk[: 2 + block.size].data
        # Skin's floats barely compress, and a block may be stored as it is.
        if np.count_nonzero(sample := block[:, 0, ::16]) <= sample.size / 8:
            packed = _zipped(block) if some and block.any() else _zeros(block.size)
            data = memoryview(struct.pack("<iI", top, len(packed)) + packed)
        offsets.append(place)
        place += file.write(data)
    file.seek(table)
    file.write(np.array(offsets, "<u8").tobytes())


def _blocks(planes: Planes, window: Window, height: int) -> Iterator[tuple[int, list[Array]]]:
    """Each one's first row, and its part of the window's channels, if any."""
    for band in chunks(height, _AT_ONCE):
        first, last = max(band.start, window.top), min(band.stop, window.top + window.height)
        read = planes(slice(first - window.top, last - window.top)) if first < last else ()
        for top in range(band.start, band.stop, _ROWS):
            own = slice(max(top - first, 0), max(top + _ROWS - first, 0))
            yield top, [plane[own] for plane in read if len(plane[own])]


@cache
def _zeros(count: int) -> bytes:
    return _zipped(np.zeros(count, "<f4"))


def _zipped(block: Array) -> bytes:
    shuffled = block.view("u1").reshape(-1, 2).T.flatten()
    shuffled[1:] = np.diff(shuffled) + np.uint8(128)
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    packed = packer.compress(shuffled.data) + packer.flush()
    return packed if len(packed) < block.nbytes else block.tobytes()


def _header(names: str, width: int, height: int) -> bytes:
    channels = b"".join(struct.pack("<2si4xii", name.encode(), _FLOAT, 1, 1) for name in names)
    box, one = struct.pack("<4i", 0, 0, width - 1, height - 1), struct.pack("<f", 1)
    attributes = (
        ("channels", "chlist", channels + b"\0"),
        ("compression", "compression", bytes([_ZIP])),
        ("dataWindow", "box2i", box),
        ("displayWindow", "box2i", box),
        ("lineOrder", "lineOrder", b"\0"),
        ("pixelAspectRatio", "float", one),
        ("screenWindowCenter", "v2f", bytes(8)),
        ("screenWindowWidth", "float", one),
    )
    entries = (
        f"{name}\0{kind}\0".encode() + struct.pack("<I", len(data)) + data
        for name, kind, data in attributes
    )
    return _MAGIC + b"".join(entries) + b"\0"
