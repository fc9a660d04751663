"""Spreading array work over the cores. numpy, scipy and OpenCV release the GIL."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Value = TypeVar("Value")

WORKERS = min(os.cpu_count() or 1, 8)  # more threads only queue for the GIL


def parallel_map(function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """Like `map`. An exception, such as `Cancelled`, drops the items not yet started."""
    if len(items := list(items)) < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(WORKERS) as pool:
        return list(pool.map(function, items))


def together(first: Callable[[], Any], *others: Callable[[], Any]) -> list[Any]:
    """The results of different jobs, run side by side. The first runs on the caller's thread."""
    with ThreadPoolExecutor(max(WORKERS - 1, 1)) as pool:
        waiting = pool.map(lambda job: job(), others)
        return [first(), *waiting]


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
