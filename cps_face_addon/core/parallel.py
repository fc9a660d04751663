"""Spreading array work over the cores. numpy, scipy and OpenCV release the GIL."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

WORKERS = min(os.cpu_count() or 1, 8)  # more threads only queue for the GIL


def parallel_map(function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """Like `map`. An exception, such as `Cancelled`, drops the items not yet started."""
    with ThreadPoolExecutor(WORKERS) as pool:
        return list(pool.map(function, items))


def chunks(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
