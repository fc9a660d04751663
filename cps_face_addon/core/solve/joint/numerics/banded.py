"""Eliminating a banded block from a system that also has a few dense unknowns.

The band is eliminated from both ends at once, on two threads. Each half ends in the same few
unknowns of the middle, which part the others.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ....base.arrays import Array
from ....base.fortran import call
from ....base.parallel import parallel_map

THREADED = 400_000  # entries of a band from which threads save more than they cost


class Band:
    """Where the entries of a symmetric matrix lie. Those above the diagonal are left out."""

    def __init__(self, size: int, rows: Array, columns: Array, sources: Array) -> None:
        """Each entry is read from its place in `sources`."""
        gaps = rows - columns
        self.size, self.width = size, min(max(int(gaps.max()), 1), size)
        self.top = (size + self.width) // 2  # unknowns in the first half, with the middle
        first, second = rows < self.top, columns >= self.top - self.width
        starts = np.append(columns[first], self.top + size - 1 - rows[second])
        self._places = starts * (self.width + 1) + np.append(gaps[first], gaps[second])
        self._sources = np.append(sources[first], sources[second])
        self._entries = np.empty((size + self.width, self.width + 1))

    def factored(self, values: Array) -> "BandedFactor":
        """It lasts until the next, which takes its memory, because fresh pages are slow to get."""
        self._entries.fill(0)
        self._entries.reshape(-1)[self._places] = values.take(self._sources)
        return BandedFactor(self._entries, self.top)


class BandedFactor:
    """A matrix F whose product with its transpose is the banded, positive definite one."""

    def __init__(self, entries: Array, top: int) -> None:
        """`entries` has each column from the diagonal on: the first half, then the second half
        backwards. It is used up.
        """
        self._width, self._top = entries.shape[1] - 1, top
        self._halves = entries[:top], entries[top:]
        own = _last_block(self._halves[0])
        self._on_halves(lambda half, _: _factor(half), entries)
        first, second = map(_last_block, self._halves)
        first, second = self._ends = first, second[::-1].copy()
        self._middle = np.linalg.cholesky(first @ first.T + second @ second.T - own)

    def forward(self, *columns: Array) -> Array:
        """The inverse of F times these (n,) and (n, k), side by side. It has some rows of zeros."""
        top, width = self._top, self._width
        parts = [part.reshape(len(part), -1) for part in columns]
        solved = np.empty((len(parts[0]) + width, sum(part.shape[1] for part in parts)))
        np.concatenate([part[:top] for part in parts], 1, solved[:top])
        np.concatenate([part[top - width :][::-1] for part in parts], 1, solved[top:])
        middle, spare = solved[top - width : top], solved[-width:]
        own = middle.copy()
        self._on_halves(_forward, solved)
        rest = self._ends[0] @ middle + self._ends[1] @ spare - own
        middle[:] = solve_triangular(self._middle, rest, lower=True, check_finite=False)
        spare[:] = 0
        return solved

    def backward(self, vector: Array) -> Array:
        """The inverse of F's transpose times a mix of the columns that `forward` gave."""
        top, width, solved = self._top, self._width, np.array(vector, "f8")
        middle = solve_triangular(self._middle.T, solved[top - width : top], check_finite=False)
        solved[top - width : top], solved[-width:] = (middle @ end for end in self._ends)
        self._on_halves(_backward, solved)
        return np.append(solved[:top], solved[top:-width][::-1])

    def _on_halves(self, job: Callable[[Array, Array], None], values: Array) -> None:
        mapper: Any = parallel_map if 2 * self._halves[0].size > THREADED else map
        pairs = zip(self._halves, np.split(values, [self._top]), strict=True)
        list(mapper(lambda pair: job(*pair), pairs))


def _last_block(half: Array) -> Array:
    """The lower triangle among the middle's unknowns."""
    width = half.shape[1] - 1
    return np.tril(half[-width:].reshape(-1)[: width**2].reshape(width, width).T)


def _factor(half: Array) -> None:
    failed = np.zeros(1, "i8")
    call("dpbtrf", "L", len(half), half.shape[1] - 1, half, half.shape[1], failed)
    if failed.any():
        raise np.linalg.LinAlgError("The heights' equations are not positive definite.")


def _forward(half: Array, solved: Array) -> None:
    """In square blocks, because LAPACK goes one column at a time. BLAS sees them transposed."""
    width, count = half.shape[1] - 1, solved.shape[1]
    entries = half.reshape(-1)  # entry (i, j) of the factor lies at i + j * width
    for start in range(0, len(half), width):
        block = solved[start : start + width]
        if start:
            before = solved[start - width : start].copy()
            corner = entries[start + (start - width) * width :]
            if len(block) == width:
                call("dtrmm", "RUTN", count, width, 1.0, corner, width, before, count)
                block -= before
            else:
                block -= np.triu(corner[: width**2].reshape(width, -1).T[: len(block)]) @ before
        diagonal = entries[start * (width + 1) :]
        call("dtrsm", "RLTN", count, len(block), 1.0, diagonal, width, block, count)


def _backward(half: Array, solved: Array) -> None:
    call("dtbsv", "LTN", len(half), half.shape[1] - 1, half, half.shape[1], solved, 1)
