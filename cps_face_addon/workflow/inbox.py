"""The photos that arrive in a folder: each once, when it is whole, and in their order.

Cameras and sync programs write in every way: bit by bit, into a file of the final size, under
another name, or twice. So a photo must lie still, be free of its writer, and look finished. One
that changes after it was handed on arrives again.
"""

import hashlib
import os
import re
import threading
from dataclasses import dataclass
from pathlib import Path

from ..core.base.errors import InputError
from ..core.base.files import PHOTO_EXTENSIONS, File
from .wholeness import is_being_written, is_whole

RAW_EXTENSIONS = PHOTO_EXTENSIONS[PHOTO_EXTENSIONS.index("dng") :]
# Seconds for which a photo must lie still: if it shows that it is whole, if its format cannot show
# that, and if it looks unfinished. That last is then damaged, or really ends in black.
STILL = {True: 0.0, None: 1.5, False: 15.0}
_TEMPORARY = re.compile(r"^[.~]|[.~](te?mp|part|partial)\.\w+$", re.IGNORECASE)

Stamp = tuple[int, int]  # a file's size, and when it was last written


@dataclass
class _Entry:
    stamp: Stamp
    since: float | None = None  # when it was last seen to change; None once it needs no more looks
    digest: bytes = b""  # of its content at the last look
    handed: bytes = b""  # and when it last joined the queue
    gone: bool = False


class Inbox:
    """What the folder holds at first is left alone. One thread may `look` while another takes."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.trouble = folder, ""
        self.arriving: list[str] = []  # photos that are still being written
        self._queue: list[str] = []
        self._used: dict[str, str] = {}  # for each shot, the file that stands for it
        self._lock = threading.Lock()
        try:
            self._entries = {name: _Entry(stamp) for name, stamp in self._listing().items()}
        except OSError as error:
            raise InputError(
                f"Cannot read the folder {folder}: {error.strerror}. Choose the one that the "
                "photos arrive in."
            ) from error

    def look(self, now: float) -> None:
        """`now` is in seconds. A photo is ready at the second look at the earliest."""
        try:
            listing, self.trouble = self._listing(), ""
        except OSError as error:
            self.trouble = (
                f"Cannot read the folder {self.folder}: {error.strerror}. The watch goes on when "
                "it is back."
            )
            return
        # Entries outlive their files, because a drive that is unplugged may look empty.
        gone = {entry.stamp: name for name, entry in self._entries.items() if name not in listing}
        for name in self._entries.keys() - listing.keys():
            self._entries[name].gone, self._entries[name].handed = True, b""
        for name, stamp in sorted(listing.items(), key=lambda item: (item[1][1], item[0])):
            if name not in self._entries and stamp in gone:
                self._rename(gone.pop(stamp), name)
            entry = self._entries.get(name)
            if entry is None or entry.stamp != stamp:
                self._entries[name] = _Entry(stamp, now, handed=entry.handed if entry else b"")
                continue
            entry.gone = False
            if entry.since is not None:
                self._examine(name, entry, now)
        self.arriving = [name for name in listing if self._entries[name].since is not None]

    @property
    def waiting(self) -> int:
        """How many shots `take` has to give."""
        with self._lock:
            return len({_shot(name) for name in self._ready()})

    def take(self) -> str | None:
        """The next photo's name. Of a RAW and a JPEG of one shot, only one is given."""
        with self._lock:
            if not (ready := self._ready()):
                return None
            name = max((name for name in ready if _shot(name) == _shot(ready[0])), key=_is_raw)
            self._queue.remove(name)
            self._used[_shot(name)] = name
            return name

    def read(self, name: str) -> File | None:
        """None if it has been locked or moved since it was taken. It then arrives again."""
        try:
            return File.read(self.folder / name)
        except InputError:
            with self._lock:
                if entry := self._entries.get(name):
                    self._queue.append(name)
                    entry.since, entry.digest, entry.handed = 0.0, b"", b""
            self.refused(name)
            return None

    def lamps_off_frame(self, name: str) -> Path | None:
        path = self.folder / "lamps-off" / name
        return path if path.is_file() else None

    def refused(self, name: str) -> None:
        """This file is of no use, so the other of its pair gets a turn."""
        with self._lock:
            self._used.pop(_shot(name), None)

    def _listing(self) -> dict[str, Stamp]:
        stamps = {}
        with os.scandir(self.folder) as files:
            for file in files:
                if _extension(file.name) in PHOTO_EXTENSIONS and not _TEMPORARY.search(file.name):
                    try:
                        if file.is_file():
                            stamps[file.name] = file.stat().st_size, file.stat().st_mtime_ns
                    except OSError:  # it has just been moved
                        continue
        return stamps

    def _examine(self, name: str, entry: _Entry, now: float) -> None:
        path = self.folder / name
        try:
            data = b"" if is_being_written(path) else path.read_bytes()
        except OSError:
            data = b""
        digest = hashlib.sha1(data, usedforsecurity=False).digest()
        # A file that had its size from the start may change and keep its stamp.
        if not data or entry.since is None or entry.digest not in (b"", digest):
            entry.since = now
        entry.digest = digest
        if data and now - entry.since >= STILL[is_whole(data)]:
            with self._lock:
                if digest != entry.handed and name not in self._queue:  # or only its date was set
                    self._queue.append(name)
                entry.since, entry.handed = None, digest

    def _rename(self, old: str, new: str) -> None:
        if _extension(old) != _extension(new):
            return
        with self._lock:
            self._entries[new] = self._entries.pop(old)
            self._queue = [new if name == old else name for name in self._queue]
            if self._used.get(_shot(old)) == old:
                self._used[_shot(new)] = new

    def _ready(self) -> list[str]:
        entries = ((name, self._entries[name]) for name in self._queue)
        return [
            name
            for name, entry in entries
            if entry.since is None
            and not entry.gone
            and _is_raw(self._used.get(_shot(name), name)) == _is_raw(name)
        ]


def _extension(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _is_raw(name: str) -> bool:
    return _extension(name) in RAW_EXTENSIONS


def _shot(name: str) -> str:
    """What a RAW and its JPEG have in common. A Pixel phone adds a word of its own to each."""
    return name.rpartition(".")[0].lower().partition(".raw-")[0]
