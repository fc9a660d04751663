"""What can be made ahead of its use, on another thread."""

import threading
import weakref
from collections.abc import Callable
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
