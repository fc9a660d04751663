"""JPEG XL. Its library gives only the pixels, so size and colour are read from the header here."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array
from ..base.files import File
from ..base.isolation import read_apart
from . import profiles
from .boxes import boxes_of
from .capture import Origin
from .exif import exif_block, read_exif
from .pixels import ColourSpace, Pixels, check_size, widened

_RATIOS = (1, 12 / 10, 4 / 3, 3 / 2, 16 / 9, 5 / 4, 2)
_MOST_EXIF = 1 << 20


def decode_jpeg_xl(file: File) -> Pixels:
    boxes, header = _opened(file.data)
    check_size(file, *header.size())
    bits, space = header.picture()
    values = widened(np.atleast_3d(read_apart(_decoded, file.data)), bits)  # which is upright
    blocks = [exif_block(block) for block in _exif_boxes(boxes)]
    exif = read_exif(blocks[0] if blocks else b"", *values.shape[1::-1])
    origin = Origin(maker=exif.maker)
    return Pixels(values, space, 1, exif.focal_lengths, True, origin)


def bits_of(data: bytes) -> int:
    """Of each sample in a stream."""
    header = _opened(data)[1]
    header.size()
    return header.picture()[0]


def _opened(data: bytes) -> tuple[list[tuple[bytes, bytes]], "_Bits"]:
    boxes = list(boxes_of(data)) if data[0] == 0 else [(b"jxlc", data)]
    parts = (part[4 * (name == b"jxlp") :] for name, part in boxes if name in (b"jxlc", b"jxlp"))
    return boxes, _Bits(b"".join(part[:4096] for part in parts)[2:4096])


def _decoded(data: bytes) -> Array:
    import imagecodecs

    return imagecodecs.jpegxl_decode(data, index=0)


def _exif_boxes(boxes: list[tuple[bytes, bytes]]) -> Iterator[bytes]:
    import imagecodecs

    for name, data in boxes:
        if name == b"Exif":
            yield data
        elif name == b"brob" and data[:4] == b"Exif":
            yield bytes(imagecodecs.brotli_decode(data[4:], out=_MOST_EXIF))


class _Bits:
    """The fields of ISO 18181-1's image header, in their order."""

    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int = 1) -> int:
        value, self._rest = self._rest & ((1 << count) - 1), self._rest >> count
        return value

    def number(self, *choices: tuple[int, int]) -> int:
        """Two bits choose a base, and how many more bits are added to it."""
        base, count = choices[self.take(2)]
        return base + self.take(count)

    def code(self) -> int:
        return self.number((0, 0), (1, 0), (2, 4), (18, 6))

    def size(self) -> tuple[int, int]:
        small = self.take()

        def side() -> int:
            return 8 + 8 * self.take(5) if small else self.number((1, 9), (1, 13), (1, 18), (1, 30))

        height, ratio = side(), self.take(3)
        return int(height * _RATIOS[ratio - 1]) if ratio else side(), height

    def depth(self) -> int:
        if not self.take():
            return self.number((8, 0), (10, 0), (12, 0), (1, 6))
        bits = self.number((32, 0), (16, 0), (24, 0), (1, 6))
        self.take(4)
        return bits

    def picture(self) -> tuple[int, ColourSpace | None]:
        """Bits per sample, and the colour space unless that is a profile."""
        if self.take():
            return 8, profiles.coded_space(1, 13)
        if self.take():
            self.take(3)
            if self.take():
                self.size()
            if self.take(2):
                raise ValueError("it has a preview, or is an animation")
        bits = self.depth()
        self.take()
        for _ in range(self.number((0, 0), (1, 0), (2, 4), (1, 12))):
            self._skip_channel()
        self.take()  # whether it is lossy
        return bits, self._colour()

    def _skip_channel(self) -> None:
        if self.take():
            return
        kind = self.code()
        self.depth()
        self.number((0, 0), (3, 0), (4, 0), (1, 3))
        self.take(8 * self.number((0, 0), (0, 4), (16, 5), (48, 10)))
        self.take({0: 1, 2: 64}.get(kind, 0))

    def _colour(self) -> ColourSpace | None:
        if self.take():
            return profiles.coded_space(1, 13)
        if self.take() | self.code():
            return None
        white = self._points(1) if self.code() == 2 else profiles.SRGB_PRIMARIES[6:]
        code = self.code()
        known = profiles.CODED_PRIMARIES.get(12 if code == 11 else code, profiles.SRGB_PRIMARIES)
        primaries = (*(self._points(3) if code == 2 else known[:6]), *white)
        if self.take():
            gamma = 1e7 / self.take(24)
            return profiles.colour_space(f"gamma {gamma:.1f}", gamma, primaries)
        return profiles.coded_space(primaries, self.code())

    def _points(self, count: int) -> tuple[float, ...]:
        choices = (0, 19), (1 << 19, 19), (1 << 20, 20), (1 << 21, 21)
        packed = (self.number(*choices) for _ in range(2 * count))
        return tuple((-(n + 1) // 2 if n % 2 else n // 2) / 1e6 for n in packed)
