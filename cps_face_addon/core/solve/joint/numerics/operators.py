"""Jacobians by the heights, and weights, in the forms that keep the normal equations banded.

Each Jacobian J gives J v, Jᵀ v, and JᵀWJ as a form: see `Forms`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....base.arrays import Array
from .grid import Grid
from .stencils import Forms, Stencil


@dataclass(frozen=True)
class CellWeight:
    """A weight W on three residuals for each cell, in blocks (3, 3, ...)."""

    grid: Grid
    own: Array  # for each cell
    between: Array  # for each of `grid.pairs`

    def matrix(self) -> sparse.csr_matrix:
        """In single precision, for residuals that are taken cell by cell."""
        places = self.grid.block_layout
        entries = np.concatenate([self.own, self.between], -1, dtype="f4").take(places.data)
        return sparse.csr_matrix((entries, places.indices, places.indptr), places.shape)


@dataclass(frozen=True)
class SlopeJacobian:
    """Of three residuals for each cell, which depend on its two slopes."""

    grid: Grid
    values: Array  # (2, 3, cells), by the rise over a cell to the right and upwards

    def times(self, heights: Array) -> Array:
        rises = np.array([self.grid.right @ heights, self.grid.up @ heights])
        return np.einsum("ain,an->ni", self.values, rises).ravel()

    def transposed_times(self, columns: Array) -> Array:
        cells = self.grid.cell_count
        by_slopes = self.values.T.astype("f4").swapaxes(1, 2) @ columns.reshape(cells, 3, -1)
        return self.grid.slopes_to_nodes @ by_slopes.reshape(2 * cells, -1)

    def add_gram(self, form: Array, weight: CellWeight) -> None:
        first, second = (self.values.take(cells, 2) for cells in self.grid.pairs.T)
        own, between = (
            np.einsum("ain,bin->abn", left, np.einsum("ijn,bjn->bin", block, right))
            for left, block, right in (
                (self.values, weight.own, self.values),
                (first, weight.between, second),
            )
        )
        self.grid.forms.add_slopes(form, own, between)


@dataclass(frozen=True)
class StencilJacobian:
    """Of a stencil at each place of a picture. Its weight must be zero where it does not fit."""

    forms: Forms
    stencil: Stencil

    def times(self, heights: Array) -> Array:
        return self.forms.applied(self.stencil, self.forms.picture(heights))

    def transposed_times(self, columns: Array) -> Array:
        return np.column_stack([self.forms.transposed(self.stencil, one) for one in columns.T])

    def add_gram(self, form: Array, weight: Array) -> None:
        self.forms.add_square(form, self.stencil, weight)


@dataclass(frozen=True)
class SparseJacobian:
    """Any whose rows each join nodes that are at most two apart."""

    forms: Forms
    matrix: sparse.csr_matrix

    def times(self, heights: Array) -> Array:
        return self.matrix @ heights

    def transposed_times(self, columns: Array) -> Array:
        return self.matrix.T @ columns

    def add_gram(self, form: Array, weight: Array) -> None:
        form += self.forms.of_matrix(self.matrix.T @ sparse.diags(weight) @ self.matrix)


@dataclass(frozen=True)
class WideJacobian:
    """A few rows that join distant nodes. They would fill the band, so the solver adds them by
    Woodbury's identity, at the cost of one column each.
    """

    transposed: Array  # (nodes, rows)

    def times(self, heights: Array) -> Array:
        return heights @ self.transposed


HeightJacobian = SlopeJacobian | StencilJacobian | SparseJacobian | WideJacobian
