"""Eliminating a banded block from a system that also has a few dense unknowns.

The arithmetic is done without the GIL, so that other work can go on beside it.
"""

import numpy as np

from ...base.arrays import Array
from ...base.fortran import call
from ...base.parallel import WORKERS, chunks, parallel_map

THREAD_WORK = 4e7  # multiplications that are worth a thread


class BandedFactor:
    """The Cholesky factor L of a banded, positive definite matrix."""

    def __init__(self, band: Array) -> None:
        """`band` (n, 1 + width) has each column from the diagonal down. It is used up."""
        self._band, failed = np.ascontiguousarray(band, "f8"), np.zeros(1, "i8")
        self._size, self._width = len(band), band.shape[1] - 1
        call("dpbtrf", b"L", self._size, self._width, self._band, self._width + 1, failed)
        if failed.any():
            raise np.linalg.LinAlgError("The heights' equations are not positive definite.")

    def forward(self, *columns: Array) -> Array:
        """The inverse of L times these (n,) and (n, k), side by side."""
        solved = np.concatenate([part.reshape(self._size, -1) for part in columns], 1, dtype="f8")
        solved, count = np.ascontiguousarray(solved), solved.shape[1]
        threads = int(np.clip(solved.size * self._width / THREAD_WORK, 1, WORKERS))
        shares = chunks(count, -(-count // threads))
        parallel_map(lambda share: self._forward(solved[:, share]), shares)
        return solved

    def backward(self, vector: Array) -> Array:
        """The inverse of L's transpose times (n,)."""
        solved, width = np.array(vector, "f8").reshape(self._size), self._width
        call("dtbsv", b"L", b"T", b"N", self._size, width, self._band, width + 1, solved, 1)
        return solved

    def _forward(self, solved: Array) -> None:
        """In square blocks, because LAPACK goes one column at a time. BLAS sees them transposed."""
        width, count, stride = self._width, solved.shape[1], solved.strides[0] // 8
        entries = self._band.reshape(-1)  # entry (i, j) of L lies at i + j * width
        for start in range(0, self._size, width):
            block = solved[start : start + width]
            if start:
                before = solved[start - width : start].copy()
                corner = entries[start + (start - width) * width :]
                if len(block) == width:
                    shape = b"R", b"U", b"T", b"N", count, width
                    call("dtrmm", *shape, 1.0, corner, width, before, count)
                    block -= before
                else:
                    block -= np.triu(corner[: width**2].reshape(width, -1).T[: len(block)]) @ before
            shape = b"R", b"L", b"T", b"N", count, len(block)
            call("dtrsm", *shape, 1.0, entries[start * (width + 1) :], width, block, stride)
