"""Quadratic forms on a grid's nodes.

Every cell adds the same pattern, so a form is kept as pictures, one for each offset between two
nodes, and is summed by shifting them. That is several times faster than products of sparse
matrices. Pictures are flat, and have room at their end for the shifts.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from operator import iadd

import numpy as np
from scipy import sparse

from ....base.arrays import Array
from .banded import Band

Offset = tuple[int, int]  # down and right

CORNERS = ((0, 0), (0, 1), (1, 0), (1, 1))
CORNER_SLOPES = np.array([[-1, 1, -1, 1], [1, 1, -1, -1]]) / 2  # a cell's slopes, from those
_PRODUCTS = np.kron(CORNER_SLOPES, CORNER_SLOPES).T  # from pairs of slopes to pairs of corners
# Forms are symmetric, so only the offsets to later nodes have a picture.
_OFFSETS = [(y, x) for y in range(3) for x in range(-2, 3) if abs(y * x) < 4 and (y, x) >= (0, 0)]
_MARGIN = 2  # empty columns, so that no offset reaches round into another row


@dataclass(frozen=True)
class Stencil:
    """A weighted sum of the nodes around each place. Its offsets are in order, and not negative."""

    offsets: tuple[Offset, ...]
    weights: tuple[float, ...]


class Forms:
    def __init__(self, node_index: Array, cells: Array, pairs: Array) -> None:
        """`pairs` (n, 2) number the cells that are side by side, then those one above the other."""
        index = np.pad(node_index, ((0, 4), (0, _MARGIN)), constant_values=-1)
        self._index, self._width = index.ravel(), index.shape[1]
        self._size = len(node_index) * self._width
        self.nodes = np.flatnonzero(self._index >= 0)  # their places in a picture
        self._cells = np.flatnonzero(np.pad(cells, ((0, 0), (0, 1 + _MARGIN))))
        self._firsts, seconds = self._cells[pairs.T]
        self._beside = int((seconds - self._firsts == 1).sum())
        self._shifts = np.array([self._shift(offset) for offset in _OFFSETS])
        later = self._index.take(self.nodes + self._shifts[:, None])
        offset, node = np.nonzero(later >= 0)
        places = offset * len(self._index) + self.nodes[node]
        self._fits: dict[tuple[Offset, ...], Array] = {}
        self.band = Band(len(self.nodes), later[offset, node], node, places)

    def picture(self, values: Array | float) -> Array:
        """Of values for the nodes."""
        picture = np.zeros(len(self._index))
        picture[self.nodes] = values
        return picture

    def applied(self, stencil: Stencil, picture: Array) -> Array:
        pairs = zip(stencil.offsets, stencil.weights, strict=True)
        return reduce(iadd, (weight * self._from(picture, offset) for offset, weight in pairs))

    def fits(self, stencil: Stencil) -> Array:
        """Where it lies on nodes alone."""
        if (offsets := stencil.offsets) not in self._fits:
            self._fits[offsets] = np.all([self._from(self._index, at) >= 0 for at in offsets], 0)
        return self._fits[offsets]

    def transposed(self, stencil: Stencil, values: Array) -> Array:
        """The transpose of `applied`, for each node."""
        total = np.zeros(len(self._index))
        for offset, weight in zip(stencil.offsets, stencil.weights, strict=True):
            view = self._from(total, offset)
            view += weight * values
        return total[self.nodes]

    def add_square(self, form: Array, stencil: Stencil, weights: Array) -> None:
        """The stencil's square, under weights that are zero unless it `fits`."""
        members = zip(stencil.offsets, stencil.weights, strict=True)
        for (one, a), (other, b) in combinations_with_replacement(members, 2):
            self._add(form, one, other, a * b * weights)

    def add_slopes(self, form: Array, own: Array, between: Array) -> None:
        """Blocks (2, 2, ...) for each cell's slopes, and for those of each pair."""
        beside, above = np.s_[: self._beside], np.s_[self._beside :]
        for blocks, cells, (down, right) in (
            (own, self._cells, (0, 0)),
            (between[..., beside], self._firsts[beside], (0, 1)),
            (between[..., above], self._firsts[above], (1, 0)),
        ):
            pictures = np.zeros((4, self._size))
            pictures[:, cells] = blocks.reshape(4, -1)
            entries = iter(_PRODUCTS @ pictures)
            for one in CORNERS:
                for other in ((y + down, x + right) for y, x in CORNERS):
                    entry = next(entries)
                    if down or right:  # a pair counts both ways round
                        self._add(form, one, other, 2 * entry if one == other else entry)
                    elif one <= other:
                        self._add(form, one, other, entry)

    def of_matrix(self, matrix: sparse.spmatrix) -> Array:
        """A symmetric one that joins only nodes near each other."""
        form, upper = self.empty(), sparse.triu(matrix.tocsr()).tocoo()
        first, second = self.nodes[upper.row], self.nodes[upper.col]
        order = np.argsort(self._shifts)
        form[order[np.searchsorted(self._shifts[order], second - first)], first] = upper.data
        return form

    def matrix(self, form: Array) -> sparse.csr_matrix:
        places, *layout = self._layout
        matrix = sparse.csr_matrix((form.take(places), *layout), (len(self.nodes),) * 2, copy=True)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _layout(self) -> tuple[Array, Array, Array]:
        shifts = np.append(-self._shifts[:0:-1], self._shifts)
        pictures = np.abs(np.arange(len(shifts)) - len(_OFFSETS) + 1)
        others = self._index[self.nodes[:, None] + shifts]  # before the start is the empty end
        places = self.nodes[:, None] + pictures * len(self._index) + shifts.clip(max=0)
        there = others >= 0
        return places[there], others[there], np.append(0, there.sum(1).cumsum()).astype("i4")

    def empty(self) -> Array:
        return np.zeros((len(_OFFSETS), len(self._index)))

    def _add(self, form: Array, one: Offset, other: Offset, entries: Array) -> None:
        first, second = (one, other) if one <= other else (other, one)
        picture = form[_OFFSETS.index((second[0] - first[0], second[1] - first[1]))]
        view = self._from(picture, first)
        view += entries

    def _from(self, picture: Array, offset: Offset) -> Array:
        start = self._shift(offset)
        return picture[start : start + self._size]

    def _shift(self, offset: Offset) -> int:
        return offset[0] * self._width + offset[1]
