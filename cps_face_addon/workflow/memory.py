"""The last opened photos and faces, so that a later step need not make them again.

A .blend keeps no float maps. What is not found here is computed again, and comes out the same.
"""

import threading
from collections.abc import Hashable
from typing import Any

EARLIER_BYTES = 300_000_000  # for what is older than the newest entry


class Memory:
    """Any thread may use it. Nothing may write to what it holds."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, tuple[Any, int]] = {}  # the oldest first
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            return self._entries.get(key, (None, 0))[0]

    def put(self, key: Hashable, value: Any, size: int) -> None:
        with self._lock:
            self._entries.pop(key, None)
            while sum(size for _, size in self._entries.values()) > EARLIER_BYTES:
                del self._entries[next(iter(self._entries))]
            self._entries[key] = value, size

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()


photos, faces = Memory(), Memory()


def forget() -> None:
    photos.clear()
    faces.clear()
