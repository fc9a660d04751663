"""Writing files: all of them or none, and never over the user's.

Files are written to a hidden folder inside the target, flushed to the disk, and then renamed into
place. Until the renames, the earlier result is untouched. The renames need no disk space, and if
the process dies among them, the next use of the folder finishes them. Runs that write the same
files take turns.

Every file of every command goes through `staged`, `staged_files` or `write_json`. Each moves aside
what is in its way, unless `ownership` finds that we wrote it.
"""

import filecmp
import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..base.errors import InputError
from ..base.files import replacing
from ..base.moves import move_aside
from .locks import file_lock
from .ownership import is_our_json, listing, read_index, sealed, unchanged
from .versions import FORMAT_VERSION, Record

LEDGER = ".cps-face-files.json"  # the index of a folder's files that belong to no result
_WRITING, _COMPLETE = ".cps-face-writing", ".cps-face-complete"
PATIENCE = 2.0  # seconds for which a virus scanner or an indexer may hold a file


def check_writable(folder: Path) -> None:
    """Fail now if `staged` would fail later, and leave no trace."""
    with scratch_in(folder, "check"):
        pass


@contextmanager
def staged(folder: Path, index: str) -> Iterator[Path]:
    """A place to write files. If the block ends well, they replace the folder's result.

    The last to be written must be `index`, with `write_index`. It is also the last put in place.
    """
    with scratch_in(folder) as scratch:
        _finish_renames(folder, index)
        yield scratch
        commit(scratch, folder, index)


@contextmanager
def staged_files(folder: Path, purpose: str) -> Iterator[Path]:
    """Likewise for files that have no index of their own. The folder's others stay as they are.

    Runs with the same `purpose`, which may be a file's name, take turns.
    """
    with scratch_in(folder, purpose) as scratch:
        yield scratch
        paths, ledger = _flushed(scratch), folder / LEDGER
        names, new = [path.name for path in paths], listing(paths)
        _check_free(folder, names)
        with file_lock(ledger):
            ours = unchanged(ledger, names)
            for path in paths:
                _place(path, folder / path.name, path.name in ours)
            old = read_index(ledger)
            with replacing(ledger) as draft:
                _write(draft, {key: old.get(key, {}) | new[key] for key in new})


def commit(scratch: Path, folder: Path, index: str) -> None:
    """The files in `scratch`, which is on the same disk, replace the folder's result."""
    names = {path.name for path in _flushed(scratch)}
    _check_free(folder, names | _present(folder / index))
    _move(scratch, folder / _COMPLETE)
    _finish_renames(folder, index)


def recover(folder: Path, index: str) -> None:
    """After a run was killed: its result is put in place if it was complete, and else removed."""
    was_writing = (folder / _WRITING).is_dir()
    with scratch_in(folder):
        _finish_renames(folder, index)
    if was_writing:
        with suppress(OSError):  # it holds an earlier result
            folder.rmdir()


def destination(draft: Path) -> Path:
    """Where a file in our hidden folders is going to be."""
    return Path(*(part for part in draft.parts if not part.startswith(".cps-face-")))


def flush(path: Path) -> None:
    """Wait until a file is on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def write_index(path: Path, record: Record) -> None:
    """The record, with a list of the files beside it, which marks them as ours."""
    json.dumps(record, allow_nan=False)  # other programs could not read that
    _write(path, listing(_entries(path.parent)) | record)


def whole_record(index: Path) -> Record | None:
    """An index's content, if every file that it lists is there in full."""
    record = read_index(index)
    return record if record.get("files") and _present(index) == record["files"].keys() else None


def write_json(path: Path, record: Record, earlier_keys: Iterable[str] = ()) -> None:
    """Write all of a single file or none of it. See `is_our_json` for `earlier_keys`."""
    with replacing(path) as draft:
        _write(draft, record)
        flush(draft)
        if not (path.is_dir() or is_our_json(path, earlier_keys)):
            _check_free(path.parent, [path.name])
            move_aside(path)


def _write(path: Path, record: Record) -> None:
    version = {"format_version": FORMAT_VERSION}
    path.write_text(sealed(version | record | version))


def _finish_renames(folder: Path, index: str) -> None:
    complete = folder / _COMPLETE
    if not complete.is_dir():
        return
    ours = unchanged(folder / index)
    if (complete / index).exists():
        for name in ours - read_index(complete / index)["files"].keys():
            (folder / name).unlink()
    if is_our_json(folder / index, ["files"]):
        ours.add(index)
    for path in sorted(_entries(complete), key=lambda path: path.name == index):
        _place(path, folder / path.name, path.name in ours)
    shutil.rmtree(complete)


def _place(path: Path, target: Path, is_ours: bool) -> None:
    if not (is_ours or (target.is_file() and filecmp.cmp(path, target, shallow=False))):
        move_aside(target)
    _move(path, target)


def _present(index: Path) -> set[str]:
    """The files that have the size which it lists. Others may be another run's, so are left be."""
    sizes = read_index(index).get("files", {})
    paths = (path for path in (index.parent.iterdir() if sizes else ()) if path.name in sizes)
    return {own.name for own in paths if own.is_file() and own.stat().st_size == sizes[own.name]}


def _flushed(folder: Path) -> list[Path]:
    for path in (paths := _entries(folder)):
        flush(path)
    return paths


def _entries(folder: Path) -> list[Path]:
    """Without the sidecars that macOS keeps on other systems' disks, and moves by itself."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith("._"))


def _check_free(folder: Path, names: Iterable[str]) -> None:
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
def scratch_in(folder: Path, purpose: str = "") -> Iterator[Path]:
    """An empty, hidden folder. It goes again, and so do its parents if they are new and empty."""
    scratch = folder / (f"{_WRITING}-{purpose}" if purpose else _WRITING)
    with file_lock(scratch):
        shutil.rmtree(scratch, ignore_errors=True)  # left by a killed run
        try:
            scratch.mkdir()
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
