"""The progress bar."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.base.progress import LOGGER, Progress

WIDTH, LINE = 30, 79
LOG_SECONDS = 30  # between a log's lines, while frames are counted


@contextmanager
def progress_bar(quiet_until: float = 0.1) -> Iterator[Progress]:
    """A bar on a terminal. In a log, one line on standard output as each stage begins.

    Under `--verbose` there is neither.
    """
    terminal, shown = sys.stderr.isatty(), ""

    def draw(stage: str, fraction: float) -> None:
        nonlocal shown
        line = f"[{'#' * int(fraction * WIDTH):{WIDTH}}] {fraction:4.0%} {stage}"
        line = f"{line}  {progress.pace}".strip()
        news = line if terminal else f"{stage} {progress.pace and time.monotonic() // LOG_SECONDS}"
        if not stage or LOGGER.level == logging.INFO or shown == news:
            return
        shown = news
        if terminal:
            print(f"\r{line:{LINE}}", end="", file=sys.stderr, flush=True)
        elif fraction >= quiet_until:  # a refused photo gets its one line and no more
            print(line, flush=True)

    progress = Progress(draw)
    try:
        yield progress
    finally:
        if terminal and shown:
            print(f"\r{'':{LINE}}\r", end="", file=sys.stderr, flush=True)
