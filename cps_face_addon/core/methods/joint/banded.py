"""Eliminating a banded block from a system that also has a few dense unknowns."""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, cholesky_banded, lapack

from ...base.arrays import Array


class BandedFactor:
    """The Cholesky factor L of a sparse, banded, positive definite matrix."""

    _band: Array

    def __init__(self, matrix: sparse.csr_matrix, spent: "BandedFactor | None" = None) -> None:
        """It takes over the memory of a `spent` factor, because fresh pages are slow to get."""
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        offset = matrix.indices - rows
        upper, shape = offset >= 0, (offset.max() + 1, matrix.shape[0])
        if spent and spent._band.shape == shape:
            band = spent._band
            band[:] = 0
        else:
            band = np.zeros(shape, order="F")
        band.T.reshape(-1)[(rows * shape[0] + offset)[upper]] = matrix.data[upper]
        self._band = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def forward(self, columns: Array) -> Array:
        """The inverse of L times (n, k), in blocks, because LAPACK goes one column at a time."""
        width, size = len(self._band) - 1, len(columns)
        # Entry (i, j) of L lies at i + j * width in the band's memory.
        dense = np.lib.stride_tricks.as_strided(self._band, (size, size), (8, 8 * width))
        solved = np.array(columns, "f8", order="C")
        for start in range(0, size, width):
            rows, before = slice(start, start + width), slice(start - width, start)
            block = solved[rows].T  # which is in BLAS's order, and so is solved in place
            if start and block.shape[1] == width:
                block -= blas.dtrmm(1.0, dense[rows, before], solved[before].T, side=1, trans_a=1)
            elif start:
                block -= (np.triu(dense[rows, before]) @ solved[before]).T
            block[:] = blas.dtrsm(
                1.0, dense[rows, rows], block, side=1, lower=1, trans_a=1, overwrite_b=1
            )
        return solved

    def backward(self, vector: Array) -> Array:
        """The inverse of L's transpose times (n,)."""
        return lapack.dtbtrs(self._band, vector[:, None], uplo="L", trans="T")[0][:, 0]
