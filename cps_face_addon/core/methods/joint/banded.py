"""Eliminating a banded block from a system that also has a few dense unknowns."""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, cholesky_banded, lapack

from ...base.arrays import Array


class BandedFactor:
    """The Cholesky factor L of a sparse, banded, positive definite matrix."""

    def __init__(self, matrix: sparse.csr_matrix) -> None:
        lower = sparse.tril(matrix, format="coo")
        offset = lower.row - lower.col
        band = np.zeros((offset.max() + 1, matrix.shape[0]), order="F")
        band[offset, lower.col] = lower.data
        self._band = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def forward(self, columns: Array) -> Array:
        """The inverse of L times (n, k), in blocks, because LAPACK goes one column at a time."""
        width, size = len(self._band) - 1, len(columns)
        # Entry (i, j) of L lies at i + j * width in the band's memory.
        dense = np.lib.stride_tricks.as_strided(self._band, (size, size), (8, 8 * width))
        solved = np.array(columns, "f8", order="C")
        for start in range(0, size, width):
            rows, before = slice(start, start + width), slice(start - width, start)
            if start:
                solved[rows] -= np.triu(dense[rows, before]) @ solved[before]
            solved[rows] = blas.dtrsm(1.0, dense[rows, rows], solved[rows], lower=True)
        return solved

    def backward(self, vector: Array) -> Array:
        """The inverse of L's transpose times (n,)."""
        return lapack.dtbtrs(self._band, vector[:, None], uplo="L", trans="T")[0][:, 0]
