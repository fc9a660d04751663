"""Replacing a folder's result only once the new one is complete.

Files are written to a hidden folder inside the target, flushed to the disk, and then renamed into
place. Until the renames, the earlier result is untouched. The renames need no disk space, and if
the process dies among them, the next use of the folder finishes them.
"""

import itertools
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..base.errors import InputError
from ..base.files import replacing
from .records import FORMAT_VERSION, Record

_WRITING, _COMPLETE = ".cps-face-writing", ".cps-face-complete"
PATIENCE = 2.0  # seconds for which a virus scanner or an indexer may hold a file


def check_writable(folder: Path) -> None:
    """Fail now if `staged` would fail later, and leave no trace."""
    with _scratch(folder, f"{_WRITING}-{uuid.uuid4().hex}"):  # others may be checking it too
        pass


@contextmanager
def staged(folder: Path, index: str) -> Iterator[Path]:
    """A place to write files. If the block ends well, they replace the folder's result.

    The last to be written must be `index`, with `write_index`. It is also the last put in place.
    """
    with _scratch(folder) as scratch:
        _finish_renames(folder, index)
        yield scratch
        for path in _entries(scratch):
            flush(path)
        names = {path.name for path in _entries(scratch)}
        _check_free(folder, names | _our_files(folder, index))
        _make_room(folder, index, names)
        _move(scratch, folder / _COMPLETE)
        _finish_renames(folder, index)


def flush(path: Path) -> None:
    """Wait until a file is on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def write_index(path: Path, record: Record) -> None:
    """The record, with the names and sizes of the files beside it, which marks them as ours."""
    files = {file.name: file.stat().st_size for file in _entries(path.parent)}
    record = {"format_version": FORMAT_VERSION, "files": files, **record}
    path.write_text(json.dumps(record, indent=1, allow_nan=False))


def whole_record(index: Path) -> Record | None:
    """An index's content, if every file that it lists is there in full."""
    sizes = _listed_sizes(index)
    if sizes and _our_files(index.parent, index.name) >= set(sizes):
        return json.loads(index.read_bytes())
    return None


def write_json(path: Path, record: Record) -> None:
    """Write all of a single file or none of it."""
    with replacing(path) as draft, draft.open("w") as file:
        json.dump(record | {"format_version": FORMAT_VERSION}, file, indent=1)
        file.flush()
        os.fsync(file.fileno())


def _finish_renames(folder: Path, index: str) -> None:
    complete = folder / _COMPLETE
    if not complete.is_dir():
        return
    if (complete / index).exists():
        for name in _our_files(folder, index) - set(_listed_sizes(complete / index)) - {index}:
            (folder / name).unlink()
    for path in sorted(_entries(complete), key=lambda path: path.name == index):
        _move(path, folder / path.name)
    shutil.rmtree(complete)


def _entries(folder: Path) -> list[Path]:
    """Without the sidecars that macOS keeps on other systems' disks, and moves by itself."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith("._"))


def _check_free(folder: Path, names: set[str]) -> None:
    """Windows moves no file that another program has open, not even onto itself."""
    for path in (folder / name for name in sorted(names)):
        if path.exists():
            _move(path, path)


def _move(path: Path, target: Path) -> None:
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            path.replace(target)
            return
        except PermissionError as error:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{target} is open in another program, or is read-only. Close it there, or "
                    "choose another folder."
                ) from error
            time.sleep(0.1)


@contextmanager
def _scratch(folder: Path, name: str = _WRITING) -> Iterator[Path]:
    scratch, created = folder / name, []
    try:
        try:
            created = [path for path in (folder, *folder.parents) if not path.exists()]
            shutil.rmtree(scratch, ignore_errors=True)  # left by a killed run
            scratch.mkdir(parents=True)
        except OSError as error:
            raise InputError(
                f"Cannot write to the folder {folder}: {error.strerror}. Choose another one."
            ) from error
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with suppress(OSError):  # it holds the result
                path.rmdir()


def _make_room(folder: Path, index: str, names: set[str]) -> None:
    """Move aside a file that has one of our names but is the user's, or was changed by them."""
    for name in names - _our_files(folder, index):
        path = folder / name
        if path.exists():
            spares = (path.with_stem(f"{path.stem}-kept-{n}") for n in itertools.count(1))
            path.rename(next(spare for spare in spares if not spare.exists()))


def _our_files(folder: Path, index: str) -> set[str]:
    sizes = _listed_sizes(folder / index)
    present = {path.name: path.stat().st_size for path in folder.iterdir() if path.is_file()}
    return {name for name in sizes if present.get(name) == sizes[name]} | (
        {index} if sizes else set()
    )


def _listed_sizes(index: Path) -> dict[str, int]:
    try:
        record = json.loads(index.read_bytes())
        return dict(record["files"]) if "format_version" in record else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
