"""Where a batch's pictures come from: a video, a folder of numbered frames, or a list of photos."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.files import PHOTO_EXTENSIONS, File, capture_in, result_names
from ..base.isolation import Decoders
from ..base.native import failing_as
from ..photo.pixels import check_size
from ..photo.screen_note import note_in_video
from ..photo.video.decoding import video_frame, video_index
from ..photo.video.frames import frame_of, has_log_blacks
from .timeline import numbered, slots_at

MOST_ASPECT = 4.0  # of a pixel, either way; anamorphic video has up to 2.7


class Pictures:
    """Files by frame number, in order. `names` gives each one's result folder."""

    def __init__(self, paths: dict[int, Path], names: dict[int, str] | None = None) -> None:
        self._paths = paths
        self.names = names or {number: f"{number:04}" for number in paths}
        self.rate: float | None = None  # frames a second
        self.slots = {number: number for number in self.names}  # where each lies at that rate
        self.notes: tuple[str, ...] = ()
        self.sound: Path | None = None
        self.start = 0.0  # seconds at which slot 1 is shown, on the clock of the file's time stamps

    def read(self, number: int) -> File:
        return File.read(self._paths[number])


class Video(Pictures):
    """Frames count from 1."""

    def __init__(self, path: Path) -> None:
        self._path, self._decoders = path, Decoders()
        with failing_as(
            f"{path} is not a video that can be read, or was cut off before its index was "
            "written. Copy it again, or give a folder of numbered frames."
        ):
            index = self._decoders.call(video_index, str(path))
            times = index["times"] - index["times"][0]
        (width, height), aspect = index["size"], index["aspect"]
        if not 1 / MOST_ASPECT <= aspect <= MOST_ASPECT:
            raise InputError(
                f"{path.name} has a pixel aspect of {aspect:g}, and the limits are 1/"
                f"{MOST_ASPECT:g} and {MOST_ASPECT:g}. Export it with square pixels."
            )
        check_size(File(path.name, b""), width * max(aspect, 1), height)
        super().__init__(dict.fromkeys(range(1, len(times) + 1), path))
        self._note, self.start = note_in_video(path), float(index["times"][0])
        self.sound = path if index["sound"] else None
        if len(times) > 1:
            self.rate, slots = slots_at(times, index["rate"], path.name)
            self.slots = dict(zip(self.names, (slots + 1).tolist(), strict=True))
            self.start += float(np.median(times - slots / self.rate))
        if index["cut"]:
            self.notes = (
                f"{path.name} is cut off after frame {len(times)}, at {times[-1]:.2f} s. The "
                "frames up to there are used. Copy it again for the rest.",
            )

    def read(self, number: int) -> File:
        found, name = self._decoded(number), f"{self._path.name} frame {number}"
        frame = frame_of(name, found, bool(self._note), lambda: self._is_log)
        return replace(frame, pixels=frame.pixels.noted(self._note))

    @cached_property
    def _is_log(self) -> bool:
        """By one frame, so that all are read alike."""
        return has_log_blacks(self._decoded(1))

    def _decoded(self, number: int) -> dict[str, Any]:
        with failing_as(f"Frame {number} of {self._path.name} is damaged. Copy the video again."):
            return self._decoders.call(video_frame, str(self._path), number - 1)


def open_take(path: Path) -> Pictures:
    """An animated test case, which has a folder for each frame, is a take too."""
    if not path.exists():
        raise InputError(f"There is no {path}. Give a video or a folder of numbered frames.")
    if not path.is_dir():
        return Video(path)
    files = {entry: capture_in(entry) if entry.is_dir() else entry for entry in path.glob("[!.]*")}
    kinds = {entry: file.suffix[1:].lower() for entry, file in files.items() if file.is_file()}
    entries, slots = numbered(sorted(entry for entry in kinds if kinds[entry] in PHOTO_EXTENSIONS))
    if not entries:
        raise InputError(f"{path} holds no numbered pictures. Name the frames like 0001.png.")
    take = Pictures({number: files[entry] for number, entry in entries.items()})
    take.slots = slots
    return take


def open_photos(paths: list[Path]) -> Pictures:
    names = result_names([path.name for path in paths])
    return Pictures(dict(enumerate(paths, 1)), dict(enumerate(names, 1)))
