"""Moving a user's file out of the way, and telling them."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .progress import LOGGER

_moves: ContextVar[list[str] | None] = ContextVar("moves", default=None)


def move_aside(path: Path) -> None:
    """Whatever lies there, if anything does, to a free name beside it."""
    if not os.path.lexists(path):
        return
    spares = (path.with_stem(f"{path.stem}-kept-{n}") for n in itertools.count(1))
    spare = path.rename(next(spare for spare in spares if not os.path.lexists(spare)))
    note_move(f"{path} may hold your work, so it was not overwritten. It is now {spare.name}.")


def note_move(note: str) -> None:
    if (moves := _moves.get()) is None:
        LOGGER.warning(note)
    else:
        moves.append(note)


@contextmanager
def moves_noted() -> Iterator[list[str]]:
    """A line for each file that this thread moves aside meanwhile. Otherwise they are logged."""
    token = _moves.set(notes := list[str]())
    try:
        yield notes
    finally:
        _moves.reset(token)
