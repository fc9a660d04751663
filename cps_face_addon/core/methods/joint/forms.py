"""Quadratic forms on a grid's slopes, as sparse matrices on its nodes.

Every cell adds the same pattern, so they are summed as shifted pictures, one for each offset
between two nodes. That is several times faster than products of sparse matrices.
"""

import numpy as np
from scipy import sparse

from ...base.arrays import Array

# The slopes of a cell from its corners: top left, top right, bottom left, bottom right.
CORNER_SLOPES = np.array([[-1, 1, -1, 1], [1, 1, -1, -1]]) / 2
_CORNERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
_OFFSETS = [(y, x) for y in range(-2, 3) for x in range(-2, 3) if abs(y * x) < 4]
_PRODUCTS = np.kron(CORNER_SLOPES, CORNER_SLOPES).T  # from pairs of slopes to pairs of corners


class SlopeForms:
    def __init__(self, node_index: Array, cells: Array, pairs: Array) -> None:
        """`pairs` (n, 2) number the cells that are side by side, then those one above the other."""
        self._width, self._size = node_index.shape[1], node_index.size
        self._cells = np.flatnonzero(np.pad(cells, (0, 1)))
        first, second = self._cells[pairs.T]
        self._beside = int((second - first == 1).sum())
        self._firsts = first
        rows, columns = np.nonzero(node_index >= 0)
        down, right = np.array(_OFFSETS).T + 2
        around = np.pad(node_index, 2, constant_values=-1)
        others = around[rows[:, None] + down, columns[:, None] + right]
        places = (rows * self._width + columns)[:, None] + np.arange(len(down)) * 2 * self._size
        there = others >= 0
        self._places = places[there]
        self._layout = others[there], np.append(0, there.sum(1).cumsum()).astype("i4")

    def matrix(self, own: Array, between: Array) -> sparse.csr_matrix:
        """From blocks (2, 2, ...) for each cell, and for each pair."""
        pictures = np.zeros((len(_OFFSETS), 2 * self._size))
        beside, above = np.s_[: self._beside], np.s_[self._beside :]
        for blocks, cells, shift in (
            (own, self._cells, (0, 0)),
            (between[..., beside], self._firsts[beside], (0, 1)),
            (between[..., above], self._firsts[above], (1, 0)),
        ):
            spread = np.zeros((4, self._size))
            spread[:, cells] = blocks.reshape(4, -1)
            entries = iter(_PRODUCTS @ spread)
            for one in _CORNERS.tolist():
                for other in (_CORNERS + shift).tolist():
                    entry = next(entries)
                    for (y, x), (y2, x2) in ((one, other), (other, one))[: 1 + any(shift)]:
                        start = y * self._width + x
                        picture = pictures[_OFFSETS.index((y2 - y, x2 - x))]
                        picture[start : start + self._size] += entry
        count = len(self._layout[1]) - 1
        return sparse.csr_matrix((pictures.take(self._places), *self._layout), (count, count))
