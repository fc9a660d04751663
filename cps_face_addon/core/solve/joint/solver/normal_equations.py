"""Summing residual blocks, and eliminating the heights from the sum.

    [A  B] [δh]     [a]
    [Bᵀ C] [δx] = - [c]        x = (θ, p)

A is banded, so the Schur complement C - BᵀA⁻¹B is a small dense system.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....base.arrays import Array
from ..image_model.lighting import PARAMETERS
from ..numerics.operators import CellWeight, WideJacobian
from ..problem.evaluation import Evaluation
from ..terms.block import ResidualBlock


@dataclass(frozen=True)
class Reduced:
    """The equations for x alone."""

    hessian: Array
    gradient: Array
    heights_step: Callable[[Array], Array]  # for a step of x


class NormalEquations:
    def __init__(self, at: Evaluation, free: Array) -> None:
        """`free` says which of x may move."""
        self._free, self._forms = free, at.grid.forms
        self._places, self._columns = np.arange(len(free)), np.cumsum(free) - 1
        self._hessian, self._gradient = np.zeros((len(free),) * 2), np.zeros(len(free))
        self._coupling = np.zeros((at.grid.node_count, free.sum()))
        # The first of each pair sums the plain blocks, the second those of h - g(p).
        self._bands = self._forms.empty(), self._forms.empty()
        self._outer = np.zeros((2, at.grid.node_count))  # a, as x answers to it
        self._inner = np.zeros(at.grid.node_count)  # and as the heights do
        self._wide: list[tuple[Array, Array, Array]] = []  # whitened: r, ∂r/∂hᵀ and ∂r/∂x
        self.costs: dict[str, float] = {}

    def add(self, block: ResidualBlock) -> None:
        weigh, by_heights = _weigher(block.weight), block.by_heights
        places, dense = self._dense_jacobian(block)
        inner = weigh(block.residual[:, None])
        outer = inner if block.outer_residual is None else weigh(block.outer_residual[:, None])
        if cost := float(block.residual @ inner[:, 0]) / 2:
            self.costs[block.name] = self.costs.get(block.name, 0.0) + cost
        if isinstance(by_heights, WideJacobian):
            root, by_dense = np.sqrt(block.weight), np.zeros((len(inner), len(self._free)))
            by_dense[:, places] = dense * root[:, None]
            self._wide.append(
                (block.residual * root, by_heights.transposed * root.astype("f4"), by_dense)
            )
            return
        if len(places):
            self._gradient[places] += dense.T @ outer[:, 0]
        if len(places) and block.in_hessian:
            weighted, free = weigh(dense), self._free[places]
            self._hessian[_square(places)] += dense.T @ weighted
            if by_heights:
                coupling = by_heights.transposed_times(weighted).compress(free, 1)
                self._coupling[:, _span(self._columns[places[free]])] += coupling
        if by_heights:
            gradient = _gradient(by_heights, inner)
            self._inner += gradient
            self._outer[int(block.above_proxy)] += (
                gradient if outer is inner else _gradient(by_heights, outer)
            )
            if block.in_hessian:
                by_heights.add_gram(self._bands[block.above_proxy], block.weight)

    def reduced(self, basis: Array | None = None) -> Reduced:
        """This uses them up. `basis` is G = ∂g/∂p for the free p, if there are any."""
        free, hessian, gradient = self._free, self._hessian, self._gradient
        if basis is not None:
            self._chain_through_proxy(basis)
        none = np.empty(0), np.empty((len(self._inner), 0)), np.empty((0, len(free)))
        gaps, wide, by_dense = zip(none, *self._wide, strict=True)
        factor = self._forms.band.factored(self._bands[0] + self._bands[1])
        solved = factor.forward(self._coupling, *wide, self._inner, self._outer.sum(0))
        dense, rows, both = slice(free.sum()), slice(free.sum(), -2), slice(-2, None)
        products = solved.T @ solved

        # Woodbury: (A + UUᵀ)⁻¹ = A⁻¹ - A⁻¹U (I + UᵀA⁻¹U)⁻¹ UᵀA⁻¹, with U the wide rows.
        residuals = np.concatenate(gaps)[:, None] - products[rows, both]
        jacobian = np.vstack(by_dense)[:, free] - products[rows, dense]
        weight = np.linalg.inv(np.eye(len(residuals)) + products[rows, rows])
        hessian[_square(np.flatnonzero(free))] += (
            jacobian.T @ weight @ jacobian - products[dense, dense]
        )
        gradient[free] += jacobian.T @ weight @ residuals[:, 1] - products[dense, -1]
        hessian[~free] = hessian[:, ~free] = 0
        hessian[~free, ~free] = 1

        def heights_step(step: Array) -> Array:
            multipliers = weight @ (residuals[:, 0] + jacobian @ step[free])
            return -factor.backward(solved @ np.r_[step[free], multipliers, 1, 0])

        return Reduced(hessian, gradient, heights_step)

    def _chain_through_proxy(self, basis: Array) -> None:
        """∂r/∂p = -∂r/∂h G for all blocks of h - g(p) at once."""
        free = self._free[PARAMETERS:]
        weighted, places = (
            self._forms.matrix(self._bands[1]) @ basis,
            self._places[PARAMETERS:][free],
        )
        self._hessian[_square(places)] += basis.T @ weighted
        self._gradient[places] -= basis.T @ self._outer[1]
        self._coupling[:, -len(places) :] -= weighted

    def _dense_jacobian(self, block: ResidualBlock) -> tuple[Array, Array]:
        """The places in x, and the columns for them."""
        both = (
            (block.by_rig, self._places[:PARAMETERS]),
            (block.by_proxy, self._places[PARAMETERS:]),
        )
        given = [(places[by.at], by.values) for by, places in both if by and len(places)]
        if len(given) < 2:
            return given[0] if given else (np.empty(0, int), np.empty((len(block.residual), 0)))
        return np.append(given[0][0], given[1][0]), np.hstack([given[0][1], given[1][1]])


def _span(places: Array) -> Any:
    """As a slice if they follow each other, which is several times faster."""
    unbroken = len(places) and (np.diff(places) == 1).all()
    return slice(places[0], places[-1] + 1) if unbroken else places


def _square(places: Array) -> Any:
    span = _span(places)
    return (span, span) if isinstance(span, slice) else np.ix_(places, places)


def _weigher(weight: Any) -> Callable[[Array], Array]:
    """W times columns."""
    matrix = weight.matrix() if isinstance(weight, CellWeight) else weight
    return lambda columns: matrix @ columns if matrix.ndim == 2 else matrix[:, None] * columns


def _gradient(jacobian: Any, weighted: Array) -> Array | float:
    return jacobian.transposed_times(weighted)[:, 0] if weighted.any() else 0.0
