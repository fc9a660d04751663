"""The Cholesky factor of a banded matrix, by which the heights are eliminated."""

import numpy as np
from scipy.linalg import blas, cholesky_banded

from ....base.arrays import Array


class Band:
    """Where the entries of a symmetric matrix lie. Those above the diagonal are left out."""

    def __init__(self, size: int, rows: Array, columns: Array, sources: Array) -> None:
        """Each entry is read from its place in `sources`."""
        self._shape = size, max(int((rows - columns).max()), 1) + 1
        self._places, self._sources = columns * self._shape[1] + rows - columns, sources

    def factored(self, values: Array) -> "BandedFactor":
        entries = np.zeros(self._shape)
        entries.reshape(-1)[self._places] = values.take(self._sources)
        return BandedFactor(cholesky_banded(entries.T, True, lower=True, check_finite=False))


class BandedFactor:
    """The lower triangle L whose product with its transpose is the matrix."""

    def __init__(self, diagonals: Array) -> None:
        self._diagonals, self._width = diagonals, len(diagonals) - 1

    def forward(self, *columns: Array) -> Array:
        """L⁻¹ times these (n,) and (n, k), side by side.

        In square blocks, because `dtbtrs` goes a column at a time and takes over twice as long.
        """
        solved, width = np.ascontiguousarray(np.column_stack(columns), "f8"), self._width
        entries = np.append(self._diagonals.T, np.zeros(2 * width**2))

        def block(row: int, column: int) -> Array:
            return entries[row + column * width :][: width**2].reshape(width, width).T

        for start in range(0, len(solved), width):
            rows = solved[start : start + width]
            if start:
                before = solved[start - width : start].T
                rows -= blas.dtrmm(1, block(start, start - width), before, 1, 0, 1).T[: len(rows)]
            rows[:] = blas.dtrsm(
                1, block(start, start)[: len(rows), : len(rows)], rows.T, 1, 1, 1
            ).T
        return solved

    def backward(self, vector: Array) -> Array:
        """L⁻ᵀ times a vector."""
        return blas.dtbsv(self._width, self._diagonals, vector, lower=1, trans=1)
