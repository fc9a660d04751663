"""Spreading array work over the cores. numpy, scipy and OpenCV release the GIL."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Value = TypeVar("Value")

WORKERS = min(os.cpu_count() or 1, 8)  # more threads only queue for the GIL


class _Cores:
    """How many helper threads are at work, less the callers that only wait for them."""

    def __init__(self) -> None:
        self._lock, self._busy = threading.Lock(), 0

    def claim(self) -> bool:
        """One, if it is spare."""
        with self._lock:
            spare = self._busy < WORKERS - 1
            self._busy += spare
            return spare

    def add(self, count: int) -> None:
        with self._lock:
            self._busy += count


_CORES = _Cores()


def parallel_map(function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """Like `map`. The caller takes the first item, and gets helpers whenever cores are spare. So
    nested maps start no more threads than there are cores, which would only queue for the GIL.

    An exception, such as `Cancelled`, drops the items not yet started.
    """
    if len(items := list(items)) < 2:
        return [function(item) for item in items]
    waiting, values, errors = deque(range(len(items))), dict[int, Value](), dict[int, Any]()

    def turns() -> Iterator[int]:
        with suppress(IndexError):  # none is left
            while not errors:
                yield waiting.popleft()

    def run(index: int) -> None:
        try:
            values[index] = function(items[index])
        except BaseException as error:
            errors[index] = error

    def help_out() -> None:
        try:
            for index in turns():
                run(index)
        finally:
            _CORES.add(-1)

    with ThreadPoolExecutor(WORKERS) as pool:
        for index in turns():
            for _ in range(len(waiting)):
                if not _CORES.claim():
                    break
                pool.submit(help_out)
            run(index)
        _CORES.add(-1)
        try:
            pool.shutdown()
        finally:
            _CORES.add(1)
    if errors:
        raise errors[min(errors)]
    return [values[index] for index in range(len(items))]


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """The results of different jobs, run side by side."""
    return parallel_map(lambda job: job(), jobs)


@contextmanager
def plain_blas() -> Iterator[None]:
    """One thread per BLAS call. numpy and scipy each bring a pool whose idle threads spin, which
    takes the cores from ours and nearly doubles the time. It also makes the last digits of a result
    independent of the number of cores.

    The limit is the whole process's. Take it before starting threads, or the first of them to
    finish would lift it for the others.
    """
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  so that its BLAS is there to be found

    return ThreadpoolController()


def chunks(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def bands(picture: Any, pixels: int = 1 << 16) -> list[slice]:
    """Of a picture's rows, each of about so many pixels. By default that stays in the cache."""
    return chunks(len(picture), max(8, pixels // picture.shape[1]))


def with_margin(rows: slice, margin: int, count: int) -> tuple[slice, slice]:
    """A chunk with some more rows on each side, and where its own lie among those."""
    more = slice(max(rows.start - margin, 0), min(rows.stop + margin, count))
    return more, slice(rows.start - more.start, rows.stop - more.start)
