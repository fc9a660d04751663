"""Keeping runs out of each other's folders. The system frees the locks of a run that is killed."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..base.errors import InputError

_RUN = ".cps-face-run"
_POLL = 1.0  # seconds; also long enough for another run to try a lock and let go of it


@contextmanager
def folder_lock(folder: Path, shared: bool = False) -> Iterator[None]:
    """Refuses a folder that another run is using, unless both are `shared`, as a farm's ranges are.

    A job takes it once, around all of its work. The folder is proved writable too.
    """

    def refuse() -> None:
        raise InputError(
            f"Another run is writing to {folder}. Wait until it ends, or choose another folder."
        )

    with file_lock(folder / (f"{_RUN}-{uuid.uuid4().hex}" if shared else _RUN), refuse):
        for other in list(folder.glob(f"{_RUN}.lock" if shared else f"{_RUN}-*.lock")):
            with file_lock(other.with_suffix(""), refuse):
                pass
        yield


@contextmanager
def file_lock(path: Path, waiting: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Waits for its turn at a file or folder, and meanwhile calls `waiting`, which may raise.

    The lock is a file beside it. It goes again, and so do its parents if they are new and empty.
    """
    from filelock import FileLock, Timeout

    file = path.with_name(f".{path.name.lstrip('.')}.lock")
    with ExitStack() as stack:
        try:
            for parent in reversed(file.parents):
                if not parent.exists():
                    stack.callback(_if_possible, parent.rmdir)
            file.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(file, _POLL)
            while not lock.is_locked:
                try:
                    stack.enter_context(lock)
                except Timeout:
                    waiting()
        except OSError as error:
            raise InputError(
                f"Cannot write to the folder {file.parent}: {error.strerror}. Choose another one."
            ) from error
        # While it is held, so that nobody else holds it. On Windows the library removes it.
        stack.callback(_if_possible, file.unlink)
        yield


def _if_possible(remove: Callable[[], None]) -> None:
    with suppress(OSError):
        remove()
