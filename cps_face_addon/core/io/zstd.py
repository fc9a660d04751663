"""Compressing a .blend as Blender does: in Zstandard's seekable format. Blender's own saving
leaves one core idle, and takes a slower level.
"""

import struct
from pathlib import Path

from ..base.parallel import WORKERS, parallel_map

FRAME, LEVEL = 4 << 20, 2  # bytes; level 1 would make a dense face's file a seventh larger
_SKIPPABLE, _SEEKABLE = 0x184D2A5E, 0x8F92EAB1


def compress_file(source: Path, target: Path) -> None:
    import imagecodecs

    table = []
    with source.open("rb") as plain, target.open("wb") as file:
        while blocks := list(filter(None, (plain.read(FRAME) for _ in range(4 * WORKERS)))):
            frames = parallel_map(lambda block: imagecodecs.zstd_encode(block, LEVEL), blocks)
            for block, frame in zip(blocks, frames, strict=True):
                table.append(struct.pack("<II", file.write(frame), len(block)))
        footer = b"".join(table) + struct.pack("<IxI", len(table), _SEEKABLE)
        file.write(struct.pack("<II", _SKIPPABLE, len(footer)) + footer)
