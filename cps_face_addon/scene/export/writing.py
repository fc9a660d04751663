"""Why Blender could not write a file, which it tells only as text."""

import errno
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core.base.errors import InputError
from ...core.io.staging import destination

_OF_THE_DISK = (
    r"\[Errno \d+\]|(?i:could ?n.t|cannot|unable to|failed to) (write|open|save|move)|Success"
)
_MARGIN = 1 << 16  # bytes


@contextmanager
def writing(draft: Path, least: int = 0) -> Iterator[None]:
    """An operator turns any exception into a `RuntimeError`, and some cut a file short silently.

    Alembic's would end Blender on a full disk, so the `least` bytes that it needs must be free.
    """
    try:
        if shutil.disk_usage(draft.parent).free < least:
            raise OSError(errno.ENOSPC)
        yield
        with draft.open("rb+", 0) as file:  # if there is room for more, there was for all of it
            size = file.seek(0, 2)
            file.write(bytes(_MARGIN))
            file.write(b"\0")
            file.truncate(size)
    except (RuntimeError, OSError) as error:
        if "KeyboardInterrupt" in str(error):
            raise KeyboardInterrupt from None
        if "MemoryError" in str(error):
            raise MemoryError from error
        if not (isinstance(error, OSError) or re.search(_OF_THE_DISK, str(error))):
            raise
        raise InputError(
            f"Cannot write {destination(draft)}. Check that its disk and that of the temporary "
            "folder have room, or choose another place."
        ) from error
