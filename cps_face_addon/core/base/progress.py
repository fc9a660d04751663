"""Progress, cancellation and timing: one interface for every way in."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy

from .errors import Cancelled

LOGGER = logging.getLogger("cps_face")
PACE_FRAMES = 50


class Progress:
    """Passed down the pipeline. Every report is also a point where the job can be cancelled.

    `listener(stage, fraction)` hears the stage's name and the share of the whole job that is done,
    which never falls. It may be called on any of the job's threads, one call at a time.
    """

    def __init__(self, listener: Callable[[str, float], None] | None = None) -> None:
        self.seconds: dict[str, float] = {}
        self._listener = listener
        self._stage = ""
        self._span = (0.0, 1.0)
        # Shared with every part of the job.
        self._cancelled = threading.Event()
        self._lock = threading.Lock()
        self._done, self._pace = [0.0], [""]

    def cancel(self) -> None:
        """Ask the job to raise `Cancelled` at its next report. Safe from any thread."""
        self._cancelled.set()

    def report(self, fraction: float) -> None:
        """Say what share of this part of the job is done."""
        if self._cancelled.is_set():
            raise Cancelled
        with self._lock:
            self._done[0] = max(self._done[0], self._overall(fraction))
            if self._listener:
                self._listener(self._stage, self._done[0])

    @property
    def pace(self) -> str:
        """While frames are worked through: how many a second, and the time left. Else empty."""
        return self._pace[0]

    @contextmanager
    def counting(self, frames: int) -> Iterator[Callable[[], None]]:
        """Gives a function to call after each frame. The latest ones set the pace."""
        times, left = deque([time.perf_counter()], PACE_FRAMES), frames

        def count() -> None:
            nonlocal left
            times.append(time.perf_counter())
            rate, left = (len(times) - 1) / max(times[-1] - times[0], 1e-6), left - 1
            minutes, seconds = divmod(round(left / rate), 60)
            self._pace[0] = f"{rate:.2f} frames/s, {minutes}:{seconds:02} left"

        try:
            yield count
        finally:
            self._pace[0] = ""

    def part(self, start: float, end: float) -> "Progress":
        """The progress of a step that takes this one from `start` to `end`."""
        part = copy(self)
        part._span = (self._overall(start), self._overall(end))
        return part

    def within(self) -> "Progress":
        """For a whole job inside this stage. Its stages are timed apart, and go unnamed here."""
        return Progress(lambda _stage, fraction: self.report(fraction))

    @contextmanager
    def stage(self, name: str, start: float, end: float) -> Iterator["Progress"]:
        """A named part, whose time is added to `seconds`."""
        part = self.part(start, end)
        part._stage = name
        part.report(0.0)
        began = time.perf_counter()
        yield part
        seconds = time.perf_counter() - began
        self.seconds[name] = self.seconds.get(name, 0.0) + seconds
        LOGGER.info("stage %s: %.2f s", name, seconds)
        part.report(1.0)

    def _overall(self, fraction: float) -> float:
        return self._span[0] + fraction * (self._span[1] - self._span[0])
