"""Folders of files that .blend files play from, such as a take's point cache and its pictures.

A file that was saved anywhere, and any undo step, may still use such a cache. So none is ever
changed: other content gets a folder of its own, which is whole before any file names it.
"""

import itertools
import os
from pathlib import Path

from .ownership import read_index, unchanged
from .staging import commit, recover, write_index
from .versions import Record


def keep_cache(draft: Path, first: Path, record: Record) -> Path:
    """The folder that has the files of `draft` from now on: `first`, or that name with a number."""
    index = f"{first.name}.json"
    write_index(draft / index, record)
    own = read_index(draft / index)
    for folder in filter(Path.is_dir, [first, *sorted(first.parent.glob(f"{first.name}-*"))]):
        recover(folder, index)
        if read_index(folder / index) == own and unchanged(folder / index) == own["files"].keys():
            return folder
    others = (first.with_name(f"{first.name}-{number}") for number in itertools.count(2))
    folder = next(path for path in itertools.chain([first], others) if not os.path.lexists(path))
    folder.mkdir()
    commit(draft, folder, index)
    return folder
