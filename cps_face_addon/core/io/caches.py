"""Folders of files that .blend files play from, such as a take's point cache and its pictures.

Any saved file, and any undo step, may still use such a cache. So one with other content gets a
folder of its own, unless the only file that played the earlier one is replaced along with it.
"""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .ownership import read_index, unchanged
from .staging import LEDGER, commit, recover, scratch_in, write_index
from .versions import Record


class Cache:
    def __init__(self, first: Path, draft: Path, player: str | None) -> None:
        self.draft = draft  # where to write its files
        self.folder: Path | None = None  # where they will be, once it is finished
        self.index, self._first, self._player = f"{first.name}.json", first, player
        self.is_new = True

    def finish(self, record: Record) -> Path:
        """Writes the index, and returns the folder that the cache will have."""
        write_index(self.draft / self.index, record | {"player": self._player})
        own, first = read_index(self.draft / self.index), self._first
        others = (first.with_name(f"{first.name}-{number}") for number in itertools.count(2))
        taken = [first, *sorted(first.parent.glob(f"{first.name}-*"))]
        for folder in filter(Path.is_dir, taken):
            recover(folder, self.index)
        indexes = {folder: read_index(folder / self.index) for folder in taken}
        for folder, index in indexes.items():
            if index == own and unchanged(folder / self.index) == own["files"].keys():
                self.folder, self.is_new = folder, False
                return folder
        free = (path for path in itertools.chain([first], others) if not os.path.lexists(path))
        self.folder = next(itertools.chain(self._spare(indexes), free))
        return self.folder

    def _spare(self, indexes: dict[Path, Record]) -> list[Path]:
        """Those made for the player, if it is untouched and no other .blend lies beside it."""
        parent, player = self._first.parent, self._player
        blends = {path.name for path in parent.iterdir() if path.suffix.lower() == ".blend"}
        if not player or blends != {player} or not unchanged(parent / LEDGER, blends):
            return []
        return [folder for folder, index in indexes.items() if index.get("player") == player]


@contextmanager
def new_cache(first: Path, player: str | None = None) -> Iterator[Cache]:
    """It takes its place if the block ends well: at `first`, or at that name with a number.

    `player` names the .blend beside it that is written for it, if one is.
    """
    with scratch_in(first.parent, first.name) as draft:
        yield (cache := Cache(first, draft, player))
        assert cache.folder
        if cache.is_new:
            cache.folder.mkdir(exist_ok=True)
            commit(draft, cache.folder, cache.index)
