"""What both kinds of take hand to Blender: a cache with every frame, and a head's pose and keys."""

import shutil
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.isolation import read_apart
from ..base.native import no_native_messages
from ..geometry.camera import Camera
from .report import FAILED, FrameReport
from .sound import write_sound
from .sources import Pictures

SOUND = "sound.wav"
LONGEST_HOLD = 1000  # frames for which each is held, on average


@dataclass(frozen=True)
class Take:
    folder: Path  # of its cache
    first: int  # on Blender's timeline
    camera: Camera
    centre: Array  # of the face, in the first frame
    to_camera: Array  # (frames, 4, 4)
    values: dict[str, Array]  # (frames,) for each shape key


class CacheTimeline:
    """A cache's frames, from 1. One without a result holds the one before, or else the first."""

    def __init__(self, out: Path, reports: list[FrameReport], source: Pictures) -> None:
        good = [report for report in reports if report.status != FAILED]
        if not good:
            raise InputError(f"No frame could be reconstructed. The first: {reports[0].error}")
        slots = [source.slots[report.number] for report in reports]
        self._source, self.skipped, count = source, min(slots) - 1, max(slots) - min(slots) + 1
        self.frames = {own.number: source.slots[own.number] - self.skipped for own in good}
        self.folders = dict(sorted((self.frames[own.number], out / own.folder) for own in good))
        if count > LONGEST_HOLD * len(reports):
            raise InputError("The frames' numbers lie too far apart for a timeline. Renumber them.")
        solved = list(self.folders)
        before = np.searchsorted(solved, range(1, count + 1), "right") - 1
        self.shown: list[int] = np.take(solved, before.clip(0)).tolist()  # by each frame

    def write_points(self, file: BinaryIO, frame: int, points: Array) -> None:
        """Into a PC2 file, for that frame and those that hold it."""
        file.seek(0)
        header = struct.pack("<12siiffi", b"POINTCACHE2", 1, len(points), 0, 1, len(self.shown))
        start, data = file.write(header), points.astype("<f4").tobytes()
        file.seek(start + self.shown.index(frame) * len(data))
        file.writelines([data] * self.shown.count(frame))

    def complete(self, cache: Path, pictures: list[str], rate: float | None = None) -> None:
        """Adds the held frames' `pictures`, and the sound unless `rate` would change its speed."""
        for frame, shown in enumerate(self.shown, 1):
            for name in pictures if frame != shown else ():
                shutil.copyfile(cache / name.format(shown), cache / name.format(frame))
        source = self._source
        if source.sound and source.rate and abs((rate or source.rate) / source.rate - 1) < 1e-4:
            span = source.start + self.skipped / source.rate, len(self.shown) / source.rate
            with no_native_messages():
                read_apart(write_sound, str(source.sound), str(cache / SOUND), *span)
