"""The boxes that HEIC, AVIF and JPEG XL files are made of."""

from collections.abc import Iterator

_PICTURE = (b"mdat", b"jxlc", b"jxlp")


def boxes_of(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The outermost ones' names and contents. Phones append other data after them."""
    start = 0
    while start + 8 <= len(data):
        size, name, head = (
            int.from_bytes(data[start : start + 4], "big"),
            data[start + 4 : start + 8],
            8,
        )
        if size == 1:
            size, head = int.from_bytes(data[start + 8 : start + 16], "big"), 16
        end = start + max(size, head) if size else len(data)
        if end > len(data) and name in _PICTURE:  # libheif would leave the missing tiles blank
            raise EOFError
        yield name, data[start + head : end]
        start = end
