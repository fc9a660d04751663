"""Where a batch's pictures come from: a video, a folder of numbered frames, or a list of photos."""

import re
from collections import Counter
from pathlib import Path

import cv2

from ..errors import InputError
from ..files import PHOTO_EXTENSIONS, File
from ..native import no_native_messages
from ..synthetic.case import capture_in


class Pictures:
    """Files by frame number. `names` gives each one's result folder."""

    def __init__(self, paths: dict[int, Path], names: dict[int, str] | None = None) -> None:
        self._paths = paths
        self.names = names or {number: frame_name(number) for number in sorted(paths)}

    def read(self, number: int) -> File:
        return File.read(self._paths[number])


class Video(Pictures):
    """Frames count from 1. They are reached by decoding, because seeking is not exact."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0
        with no_native_messages():
            self._reader = cv2.VideoCapture(str(path))
            count = 0
            while self._reader.grab():
                count += 1
        if not count:
            raise InputError(
                f"{path} is not a video that can be read. Give a folder of numbered frames, made "
                "with 'ffmpeg -i VIDEO frames/%04d.png'."
            )
        self._position = count + 1
        super().__init__(dict.fromkeys(range(1, count + 1), path))

    def read(self, number: int) -> File:
        with no_native_messages():
            if number < self._position:
                self._reader, self._position = cv2.VideoCapture(str(self._path)), 0
            while self._position < number and self._reader.grab():
                self._position += 1
            decoded, picture = self._reader.retrieve()
        if not decoded or self._position != number:
            raise InputError(
                f"Frame {number} of {self._path.name} is damaged. Copy the video again."
            )
        return File(f"{self._path.name} frame {number}", cv2.imencode(".bmp", picture)[1].tobytes())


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
    """Each result folder is named after its photo. Photos of one name get a number as well."""
    uses = Counter(path.stem.lower() for path in paths)
    numbered = dict(enumerate(paths, 1))
    names = {
        n: path.stem if uses[path.stem.lower()] == 1 else f"{path.stem}.{n}"
        for n, path in numbered.items()
    }
    return Pictures(numbered, names)
