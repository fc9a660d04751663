"""HEIC and AVIF. Their libraries put the tiles together."""

import io
import re
import struct
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.files import File
from . import profiles
from .boxes import boxes_of
from .capture import Origin
from .exif import exif_block, read_exif
from .pixels import Pixels, check_size, widened


def decode_heic(file: File) -> Pixels:
    import pillow_heif

    if b"meta" not in dict(boxes_of(file.data)):
        raise EOFError
    picture = pillow_heif.open_heif(io.BytesIO(file.data), convert_hdr_to_8bit=False)
    check_size(file, *picture.size)
    info: Any = picture.info
    named = info.get("nclx_profile")
    codes = named and (named["color_primaries"], named["transfer_characteristics"])
    half = info.get("chroma", 420) != 444
    return _pixels(np.array(picture), info, codes, 1, half)  # the library has turned it


def decode_avif(file: File) -> Pixels:
    """Pillow reads its tags, but would keep only 8 bits."""
    import imagecodecs
    from PIL.AvifImagePlugin import AvifImageFile

    picture = AvifImageFile(io.BytesIO(file.data))
    check_size(file, *picture.size)
    head = dict(boxes_of(file.data))[b"meta"]
    named, stream = (re.search(box, head, re.DOTALL) for box in (b"colrnclx(.{4})", b"av1C..(.)"))
    flags = stream[1][0] if stream else 0
    values = widened(imagecodecs.avif_decode(file.data, index=0), 12 if flags & 0x20 else 10)
    codes = struct.unpack(">HH", named[1]) if named else None
    turn = read_exif(picture, *picture.size).orientation  # Pillow makes it of the turn's own boxes
    return _pixels(values, picture.info, codes, turn, bool(flags & 0x08))


def _pixels(values: Array, info: Any, codes: Any, turn: int, half: bool) -> Pixels:
    values, space = np.atleast_3d(values), profiles.coded_space(*codes) if codes else None
    exif = read_exif(exif_block(info.get("exif") or b""), *values.shape[1::-1])
    origin = Origin(maker=exif.maker, half_colour=half)
    return Pixels(
        values, space, turn, exif.focal_lengths, True, origin, info.get("icc_profile") or b""
    )
