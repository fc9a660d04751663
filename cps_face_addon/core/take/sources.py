"""Where a batch's pictures come from: a video, a folder of numbered frames, or a list of photos."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError, SetupError
from ..base.files import PHOTO_EXTENSIONS, File, capture_in, result_names
from ..base.isolation import Decoders
from ..base.native import no_native_messages
from ..photo.pixels import check_size
from ..photo.screen_note import note_in_video
from ..photo.video.decoding import video_frame, video_index
from ..photo.video.frames import frame_of

USUAL_RATES = (15, 24 / 1.001, 24, 25, 30 / 1.001, 30, 48, 50, 60 / 1.001, 60, 100, 120, 240)


class Pictures:
    """Files by frame number. `names` gives each one's result folder."""

    def __init__(self, paths: dict[int, Path], names: dict[int, str] | None = None) -> None:
        self._paths = paths
        self.names = names or {number: frame_name(number) for number in sorted(paths)}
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
        try:
            with no_native_messages():
                index = self._decoders.call(video_index, str(path))
            times = index["times"] - index["times"][0]
        except (SetupError, ImportError, MemoryError):
            raise
        except Exception as error:  # the library has many kinds
            raise InputError(
                f"{path} is not a video that can be read, or was cut off before its index was "
                "written. Copy it again, or give a folder of numbered frames."
            ) from error
        check_size(File(path.name, b""), *index["size"])
        super().__init__(dict.fromkeys(range(1, len(times) + 1), path))
        self._note, self.start = note_in_video(path), float(index["times"][0])
        self.sound = path if index["sound"] else None
        if len(times) > 1:
            self.rate = frame_rate(times, index["rate"])
            slots = np.round(times * self.rate).astype(int) + 1
            self.slots = dict(zip(self.names, slots.tolist(), strict=True))
        if index["cut"]:
            self.notes = (
                f"{path.name} is cut off after frame {len(times)}, at {times[-1]:.2f} s. The "
                "frames up to there are used. Copy it again for the rest.",
            )

    def read(self, number: int) -> File:
        try:
            with no_native_messages():
                found = self._decoders.call(video_frame, str(self._path), number - 1)
        except (ValueError, LookupError, StopIteration) as error:
            raise InputError(
                f"Frame {number} of {self._path.name} is damaged. Copy the video again."
            ) from error
        frame = frame_of(f"{self._path.name} frame {number}", found)
        return replace(frame, pixels=frame.pixels.noted(self._note)) if self._note else frame


def frame_rate(times: Array, stated: float) -> float:
    """Of frames at these seconds. If it varies, one at which the closer ones still lie apart."""
    steps = np.diff(times)
    rate = 1 / steps[steps < 1.25 * np.percentile(steps, 10, method="lower")].mean()
    usual = min(USUAL_RATES, key=lambda usual: abs(usual - rate))
    slack = 0.0015 / times[-1] if np.ptp(steps) < 0.0015 else 0.02  # stamps may be whole ms
    return next((r for r in (stated, usual) if abs(r / rate - 1) < slack), float(rate))


def exact_rate(rate: float) -> float:
    """People write 29.97 for 30000/1001, and 23.98 for 24000/1001."""
    slowed = round(rate * 1.001) / 1.001
    return slowed if abs(slowed / rate - 1) < 2e-4 else float(rate)


def frame_name(number: int) -> str:
    return f"{number:04}"


def open_take(path: Path) -> Pictures:
    """A frame's number is the last one in its name. An animated test case is a take too."""
    if not path.exists():
        raise InputError(f"There is no {path}. Give a video or a folder of numbered frames.")
    if not path.is_dir():
        return Video(path)
    paths: dict[int, Path] = {}
    for entry in sorted(path.iterdir()):
        file, digits = (
            capture_in(entry) if entry.is_dir() else entry,
            re.findall(r"[0-9]+", entry.stem),
        )
        is_picture = file.is_file() and file.suffix[1:].lower() in PHOTO_EXTENSIONS
        if not (digits and is_picture) or entry.name.startswith("."):
            continue
        if (other := paths.setdefault(int(digits[-1]), file)) != file:
            raise InputError(
                f"{other.name} and {file.name} have the same number. Keep one take per folder."
            )
    if not paths:
        raise InputError(f"{path} holds no numbered pictures. Name the frames like 0001.png.")
    return Pictures(paths)


def open_photos(paths: list[Path]) -> Pictures:
    names = result_names([path.name for path in paths])
    return Pictures(dict(enumerate(paths, 1)), dict(enumerate(names, 1)))
