"""OpenEXR files. Its module cannot run in Blender's process, so results are written without it."""

import io
import struct
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..base.arrays import Array
from ..base.isolation import Decoders
from ..geometry.camera import Window
from .exr_reader import read_exr

Rows = Callable[[slice], Array]  # gives those rows of a picture

_ROWS = 16  # per block, as ZIP compression has it
_MAGIC, _FLOAT, _ZIP = b"v/1\x01\2\0\0\0", 2, 3


def read_map(path: Path, decoders: Decoders) -> Array:
    """What `write_exr` wrote, as (height, width, 3)."""
    channels = decoders.call(read_exr, str(path), np.inf)
    return np.dstack([channels[f":{colour}"] for colour in "RGB"])


def write_exr(path: Path, values: Array | Rows, window: Window, width: int, height: int) -> None:
    """A float32 RGB picture that is `values` (one or three channels) in a window, and else zero."""
    with path.open("wb") as file:
        _write(
            file, "BGR", values if callable(values) else values.__getitem__, window, width, height
        )


def encode_grey_exr(values: Array) -> bytes:
    """A float32 picture with the one channel Y."""
    file, (height, width) = io.BytesIO(), values.shape
    _write(file, "Y", values.__getitem__, Window(0, 0, width, height), width, height)
    return file.getvalue()


def _write(
    file: BinaryIO, channels: str, rows: Rows, window: Window, width: int, height: int
) -> None:
    tops, offsets = range(0, height, _ROWS), []
    table = file.write(_header(channels, width, height))
    file.seek(table + 8 * len(tops))
    for top in tops:
        block = np.zeros((min(_ROWS, height - top), len(channels), width), "<f4")
        first, last = max(top, window.top), min(top + _ROWS, window.top + window.height)
        if first < last:
            values = np.atleast_3d(rows(slice(first - window.top, last - window.top)))
            planes = values[..., ::-1].transpose(0, 2, 1)
            block[first - top : last - top, :, window.slices[1]] = planes
        # Skin's floats barely compress, and a block may be stored as it is.
        full = np.count_nonzero(block[:, 0, ::16]) > block[:, 0, ::16].size / 8
        plain = block.data.cast("B")
        data = plain if full else _zipped(block) if block.any() else _zeros(block.size)
        offsets.append(file.tell())
        file.write(struct.pack("<iI", top, len(data)))
        file.write(data)
    file.seek(table)
    file.write(np.array(offsets, "<u8").tobytes())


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
