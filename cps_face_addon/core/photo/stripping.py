"""A photo with nothing but what the solver reads, to pack into a .blend that may be passed on.

Place, time, owner, serial numbers, maker notes, XMP and previews go. A JPEG or a PNG keeps its
compressed pixels. Any other file is stored decoded, because its metadata cannot be told from what
its decoder needs: a RAW's black level lies among its maker notes.
"""

import re
import struct
import zlib
from collections.abc import Iterator

from ..base.files import File
from . import decoders, exif, formats
from .develop import Shots
from .pixel_file import encode_pixels
from .sitting_file import is_sitting, packed, unpacked

_MARKER = re.compile(rb"\xff([^\x00\x01\xd0-\xd8\xff])")
_SCAN, _END, _JFIF, _COMMENT = 0xDA, 0xD9, 0xE0, 0xFE
_OF_COLOUR = rb"\xff\xe2..ICC_PROFILE\0|\xff\xee..Adobe"
_PNG_KEPT = rb"IHDR|PLTE|tRNS|IDAT|cHRM|gAMA|iCCP|sRGB|cICP|tEXtcps-face"


def stripped(file: File) -> File:
    """It decodes to the same `Pixels`."""
    if not is_sitting(file):
        return _picture(file)
    first, shots = unpacked(file, Shots())
    lit = [_picture(picture) for picture in (first, *shots.in_turn)]
    return packed(file.name, lit, shots.dark and _picture(shots.dark))


def _picture(file: File) -> File:
    kind = formats.kind_of(file)
    with formats.reading(file, kind):
        if kind not in ("JPEG", "PNG"):
            return File(file.name, encode_pixels(formats.stored_pixels(file, kind)))
        if kind == "PNG":
            parts = _png(file.data, exif.needed_tags(decoders.without_pixels(file.data)))
        else:
            parts = _jpeg(file.data, exif.needed_tags(decoders.opened(file, kind)))
        return File(file.name, b"".join(parts))


def _jpeg(data: bytes, tags: bytes) -> Iterator[bytes]:
    """Phones append gain maps, depth maps and videos after its end."""
    yield data[:2]
    if tags:
        yield b"\xff\xe1" + struct.pack(">H", len(tags) + 2) + tags
    end, code = 2, 0
    while found := _MARKER.search(data, end):
        start = found.start()
        yield data[end:start] if code == _SCAN else b""
        if (code := found[1][0]) == _END:
            yield found[0]
            return
        end = start + 2 + int.from_bytes(data[start + 2 : start + 4])
        segment = data[start:end]
        if code == _JFIF and segment[4:9] == b"JFIF\0":
            yield b"\xff\xe0\0\x10" + segment[4:16] + b"\0\0"  # a thumbnail of no pixels
        elif not _JFIF <= code <= _COMMENT or re.match(_OF_COLOUR, segment, re.DOTALL):
            yield segment
    yield data[end:]


def _png(data: bytes, tags: bytes) -> Iterator[bytes]:
    yield data[:8]
    yield from (chunk for chunk in decoders.png_chunks(data) if re.match(_PNG_KEPT, chunk[4:20]))
    if tags:
        body = b"eXIf" + exif.exif_block(tags)
        yield struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    yield decoders.PNG_END
