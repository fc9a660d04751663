"""Telling the files that we wrote from the user's, which are moved aside and never overwritten.

A file is ours while it has the checksum that an index lists for it. A JSON file, and so an index
too, holds a checksum of its own content.
"""

import itertools
import json
import zlib
from collections.abc import Iterable
from pathlib import Path

from ..base.parallel import parallel_map
from .versions import Record

SEAL = "checksum"
CLOCK_STEP = 2.0  # seconds; the coarsest that file systems keep
_BLOCK = 1 << 18  # bytes, to stay in the cache


def sealed(record: Record) -> str:
    """As JSON, with its checksum."""
    content = {key: value for key, value in record.items() if key != SEAL}
    return json.dumps(content | {SEAL: _seal(content)}, indent=1)


def listing(paths: list[Path]) -> Record:
    """What an index says of these files."""
    checksums = parallel_map(checksum, paths)
    return {
        "files": {path.name: path.stat().st_size for path in paths},
        "checksums": dict(zip((p.name for p in paths), checksums, strict=True)),
    }


def read_index(path: Path) -> Record:
    """Empty if it is missing, or is some other file."""
    record = read_json(path)
    usable = all(isinstance(record.get(key, {}), dict) for key in ("files", "checksums"))
    return record if usable and "files" in record else {}


def unchanged(index: Path, names: Iterable[str] | None = None) -> set[str]:
    """Those files, or all that the index lists, which are still as we wrote them.

    An index from an earlier release has only sizes. It was written last, so a newer file is theirs.
    """
    record, folder = read_index(index), index.parent
    sizes, checksums = record.get("files", {}), record.get("checksums")

    def is_ours(name: str) -> bool:
        path = folder / name
        if path.name != name or not path.is_file() or path.stat().st_size != sizes.get(name):
            return False
        if checksums is None:
            return path.stat().st_mtime <= index.stat().st_mtime + CLOCK_STEP
        return checksum(path) == checksums.get(name)

    names = list(sizes if names is None else names)
    return set(itertools.compress(names, parallel_map(is_ours, names)))


def is_our_json(path: Path, earlier_keys: Iterable[str] = ()) -> bool:
    """Earlier releases wrote no checksum. Their files count as ours if they have `earlier_keys`."""
    record = read_json(path)
    if SEAL in record:
        return record.pop(SEAL) == _seal(record)
    return bool(keys := set(earlier_keys)) and keys <= record.keys()


def read_json(path: Path) -> Record:
    """Empty unless it is there, and has one of our formats."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) and "format_version" in record else {}


def _seal(content: Record) -> str:
    return f"{zlib.crc32(json.dumps(content).encode()):08x}"


def checksum(path: Path) -> str:
    """CRC-32: edits are accidents and not attacks, and a result can have a gigabyte."""
    import imagecodecs  # whose is several times as fast as zlib's

    value, block = 0, bytearray(_BLOCK)
    with path.open("rb", 0) as file:
        while size := file.readinto(block):
            value = imagecodecs.deflate_crc32(block if size == _BLOCK else block[:size], value)
    return f"{value:08x}"
