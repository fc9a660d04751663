"""Which frames need a surface of their own, and what the frames between them take of each.

Wrinkles, and the skin's motion in depth, go with the expression. So where a frame's shape in the
head's own frame lies between those of two solved frames a and b,

    shape ≈ (1 - w) a + w b,

its relief is theirs, mixed by the same w. The head's UVs stick to the skin, so that blurs nothing.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Protocol, TypeVar

import numpy as np

from ...base.arrays import Array, length
from ...face.model.face_model import Part, builtin_model
from ...face.model.openings import lid_loops
from .observation import FrameSurface

TOLERANCE = 0.001  # metres by which the mix may miss a frame's shape
PERCENTILE = 97  # of the skin's misses: an area like one side of the mouth
LONGEST = 12  # frames from one solved frame to the next, so that a turn brings new skin into view
STILL = 0.0003  # metres, root mean square. Between shapes as near as this, w goes by the time.
LID_LOOPS = 6  # out from a lid's edge. A blink hides that skin or shows it, and folds none.


class Shaped(Protocol):
    shape: Array  # of the vertices that are `telling`, in the head's frame
    sharp: bool
    surface: FrameSurface | None


Frame = TypeVar("Frame", bound=Shaped)


@cache
def telling() -> Array:
    """Which of the head's vertices tell of its relief."""
    head = builtin_model()
    return (head.parts == Part.SKIN) & (head.face_region > 0) & (lid_loops() > LID_LOOPS)


def spans(frames: Iterator[Frame]) -> Iterator[list[Frame]]:
    """The frames in groups. Each ends with one that needs a surface, or has one already, and its
    others lie between that and the end of the group before.
    """
    span = [next(frames)]  # from that end on
    yield span[:]
    for frame in frames:
        span.append(frame)
        while not _lie_between([own.shape for own in span]):
            inner = range(len(span) - 2, 0, -1)
            end = next((index for index in inner if span[index].sharp), inner[0])
            yield span[1 : end + 1]
            span = span[end:]
        if frame.surface:
            yield span[1:]
            span = [frame]
    if span[1:]:
        yield span[1:]


def shares(shapes: Sequence[Array]) -> Array:
    """Each one's w between the first and the last."""
    moves = np.array(shapes) - shapes[0]
    along = np.tensordot(moves, moves[-1], 2) / moves.shape[1]
    return ((along + STILL**2 * np.linspace(0, 1, len(moves))) / (along[-1] + STILL**2)).clip(0, 1)


def _lie_between(shapes: Sequence[Array]) -> bool:
    """Whether the first and the last can stand for all."""
    moves = np.array(shapes) - shapes[0]
    misses = length(moves - shares(shapes)[:, None, None] * moves[-1])
    return len(shapes) <= LONGEST + 1 and np.percentile(misses, PERCENTILE, 1).max() < TOLERANCE
