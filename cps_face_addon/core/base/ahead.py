"""Work that needs no input, done on a spare core before it is asked for."""

import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import wraps
from typing import TypeVar

Value = TypeVar("Value")


def shared(make: Callable[[], Value]) -> Callable[[], Value]:
    """Like `cache`, for what is too large to keep: it lasts only while someone holds it.

    A thread that asks while another makes it waits for that one.
    """
    lock, kept = threading.Lock(), list[weakref.ref[Value]]()

    @wraps(make)
    def get() -> Value:
        with lock:
            if (value := kept[0]() if kept else None) is None:
                value = make()
                kept[:] = [weakref.ref(value)]
            return value

    return get


@contextmanager
def ahead(*jobs: Callable[[], object]) -> Iterator[None]:
    """Runs them in turn during the block, and holds what they give until it ends.

    One that fails is left for its real use to report.
    """
    pool = ThreadPoolExecutor(1)
    held = [pool.submit(job) for job in jobs]
    try:
        yield
    finally:
        pool.shutdown(cancel_futures=True)
        held.clear()
