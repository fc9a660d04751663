"""PNG files. libdeflate packs them in half of libpng's time, and smaller."""

import struct
import zlib

import numpy as np

from ..base.arrays import Array
from ..base.parallel import chunks

_COLOUR_TYPES = {1: 0, 3: 2, 4: 6}  # by the number of channels
_CHUNK = 1 << 20  # bytes; OpenCV complains of chunks over 8 MB
_UP = 2  # the filter that takes each byte from the one above it


def encode_png(picture: Array) -> bytes:
    """Grey, RGB or RGBA, of 8 or 16 bits."""
    import imagecodecs

    height, width, channels = np.atleast_3d(picture).shape
    rows = np.ascontiguousarray(picture, f">u{picture.itemsize}").view("u1").reshape(height, -1)
    filtered = np.empty((height, 1 + rows.shape[1]), "u1")
    filtered[:, 0], filtered[0, 1:] = _UP, rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    header = struct.pack(">IIBB3x", width, height, 8 * picture.itemsize, _COLOUR_TYPES[channels])
    parts = [b"\x89PNG\r\n\x1a\n"]
    packed = bytes(imagecodecs.deflate_encode(filtered.tobytes(), 1))
    pieces = [(b"IDAT", packed[some]) for some in chunks(len(packed), _CHUNK)]
    for name, data in ((b"IHDR", header), *pieces, (b"IEND", b"")):
        parts += [len(data).to_bytes(4), name, data, zlib.crc32(data, zlib.crc32(name)).to_bytes(4)]
    return b"".join(parts)
