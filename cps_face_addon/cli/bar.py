"""The progress bar."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.base.progress import LOGGER, Progress

WIDTH = 30


@contextmanager
def progress_bar(quiet_until: float = 0.1) -> Iterator[Progress]:
    """A bar on a terminal. In a log, one line on standard output as each stage begins.

    Under `--verbose` there is neither.
    """
    terminal, shown = sys.stderr.isatty(), ""

    def draw(stage: str, fraction: float) -> None:
        nonlocal shown
        line = f"[{'#' * int(fraction * WIDTH):{WIDTH}}] {fraction:4.0%} {stage}"
        if not stage or LOGGER.level == logging.INFO or shown == (line if terminal else stage):
            return
        shown = line if terminal else stage
        if terminal:
            print(f"\r{line:{WIDTH + 24}}", end="", file=sys.stderr, flush=True)
        elif fraction >= quiet_until:  # a refused photo gets its one line and no more
            print(line, flush=True)

    try:
        yield Progress(draw)
    finally:
        if terminal and shown:
            print(f"\r{'':{WIDTH + 24}}\r", end="", file=sys.stderr, flush=True)
