"""Living with native libraries."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from .errors import InputError, SetupError

_QUIET = threading.RLock()


@contextmanager
def no_native_messages() -> Iterator[None]:
    """Decoders print their own complaints, and Cycles its every step. Ours say what matters."""
    with _QUIET, open(os.devnull, "w") as nowhere:
        saved = {}
        for stream, ours in ((1, sys.stdout), (2, sys.stderr)):
            with suppress(OSError, AttributeError):  # a windowed program may have no console
                ours.flush()
                saved[stream] = os.dup(stream)
                os.dup2(nowhere.fileno(), stream)
        try:
            with redirect_stdout(nowhere):  # OpenEXR prints through Python
                yield
        finally:
            for stream, original in saved.items():
                os.dup2(original, stream)
                os.close(original)


@contextmanager
def failing_as(message: str) -> Iterator[None]:
    """Around a library that reads a user's file. Each has exceptions of its own for damage."""
    try:
        with no_native_messages():
            yield
    except (InputError, SetupError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise InputError(message) from error
