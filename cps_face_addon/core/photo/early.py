"""Reading a photo on a second core, while the first does something else."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from ..base.errors import InputError, SetupError
from ..base.files import File
from ..base.parallel import together
from .capture import Capture
from .develop import Photo, Shots, develop
from .formats import decode
from .video.frames import Frame


@dataclass(frozen=True)
class Developed(Frame):
    plain: Capture = field(repr=False)  # as its tags say, and with no calibration shots


def developed_during(file: File, other_work: Callable[[], object]) -> File:
    """A bad file is left for its use to report."""

    def attempt() -> File:
        with suppress(InputError, SetupError):
            frame = Frame(file.name, file.data, decode(file))
            return Developed(file.name, file.data, frame.pixels, develop(Photo.of(frame), Shots()))
        return file

    return together(other_work, attempt)[1]
