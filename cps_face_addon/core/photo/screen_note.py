"""What the capture page says of a picture that it took. `docs/formats.md` describes the note."""

import json
import re
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..settings import FOCAL_MM_RANGE

KEYWORD = b"cps-face-screen\0"
REACH = 4096  # bytes from a picture's start or a video's end, within which the note lies
_PNG_HEAD = 33  # bytes of the signature and of the chunk that gives the size
_NOTE = re.compile(re.escape(KEYWORD) + rb"(\{[^{}]*\})")


@dataclass(frozen=True)
class ScreenNote:
    # For red, green and blue, or for the one white patch of a sitting's picture: the middle's x and
    # y, the width and the height, in widths of the screen from its top left as the sitter sees it.
    patches: tuple[tuple[float, ...], ...]
    focal_mm: float | None = None  # the page's guess, as a browser tells none

    @property
    def layout(self) -> Array:
        """The middles (patches, 2) in the camera's frame, from the middle of the top edge."""
        return (0.5, 0) - np.array(self.patches)[:, :2]

    def of_patch(self, index: int) -> "ScreenNote":
        return ScreenNote((self.patches[index],), self.focal_mm)

    def in_png(self, png: bytes) -> bytes:
        text = b"tEXt" + KEYWORD + json.dumps({"version": 1, **vars(self)}).encode()
        chunk = struct.pack(">I", len(text) - 4) + text + struct.pack(">I", zlib.crc32(text))
        return png[:_PNG_HEAD] + chunk + png[_PNG_HEAD:]


def note_in_video(path: Path) -> ScreenNote | None:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - REACH, 0))
        return find_note(file.read())


def find_note(data: bytes) -> ScreenNote | None:
    """One that is damaged or of a later version counts as none, since the solver can do without."""
    found = _NOTE.search(data[:REACH])
    try:
        record = json.loads(found[1]) if found else {}
        patches = np.array(record["patches"], float)
        focal = float(record.get("focal_mm") or 0)
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return None
    if record.get("version") != 1 or patches.shape not in ((1, 4), (3, 4)):
        return None
    if not ((patches > 0) & (patches < 4)).all():
        return None
    spread = np.linalg.svd(patches[:, :2] - patches[:, :2].mean(0), compute_uv=False)[-1]
    if len(patches) > 1 and spread < 0.01:
        return None
    is_usual = FOCAL_MM_RANGE[0] <= focal <= FOCAL_MM_RANGE[1]
    return ScreenNote(tuple(map(tuple, patches.tolist())), focal if is_usual else None)
