"""Pieces shared by the Gauss-Newton solvers."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .arrays import Array
from .parallel import chunks, parallel_map

QUICK_ROUNDS = 12
BLOCK = 256  # columns


def cauchy_weights(squared: Array, scale: float) -> Array:
    """Weights for squared residuals, which halve at a residual of `scale`."""
    return 1 / (1 + squared / scale**2)


def bounded_step(hessian: Array, gradient: Array, low: Array, high: Array) -> Array:
    """The step s within [low, high] that minimises s'Hs/2 + g's, by an active set."""
    boxed = np.isfinite(low) | np.isfinite(high)
    if boxed.all() or not boxed.any():
        return _boxed_step(hessian, gradient, low, high)
    # The unbounded unknowns are eliminated once, and not in every round.
    coupling = hessian[~boxed][:, boxed]
    solved = _solve(hessian[~boxed][:, ~boxed], np.column_stack([coupling, gradient[~boxed]]))
    taken, step = coupling.T @ solved, np.empty(len(gradient))
    reduced = hessian[boxed][:, boxed] - taken[:, :-1], gradient[boxed] - taken[:, -1]
    step[boxed] = _boxed_step(*reduced, low[boxed], high[boxed])
    step[~boxed] = -solved @ np.append(step[boxed], 1)
    return step


def _boxed_step(hessian: Array, gradient: Array, low: Array, high: Array) -> Array:
    """Block principal pivoting (Júdice and Pires 1994)."""
    side = np.select([low >= 0, high <= 0], [-1, 1])  # the bound that holds each unknown, or 0
    for _ in range(QUICK_ROUNDS):
        free, step = side == 0, np.select([side < 0, side > 0], [low, high])
        if free.any():
            step[free] = _solve(hessian[free][:, free], -(gradient + hessian @ step)[free])
        pulled = (side * (gradient + hessian @ step) > 0) & (low < high)
        if not (wrong := (step < low) | (step > high) | pulled).any():
            return step
        side[wrong] = np.sign(step - step.clip(low, high))[wrong]
    # Changing many bounds at once can go round in a circle. scipy changes one at a time, which is
    # too slow for every step. With H = LL', the cost is |L's + L⁻¹g|² / 2.
    from scipy.optimize import lsq_linear

    free = low < high
    root = np.linalg.cholesky(hessian[free][:, free])
    right = -solve_triangular(root, (gradient + hessian @ (step * ~free))[free], lower=True)
    step[free] = lsq_linear(root.T, right, (low[free], high[free]), "bvls", 1e-14, max_iter=1000).x
    return step.clip(low, high)


class BlockFactor:
    """The Cholesky factor L of a large positive definite matrix, as products of blocks.

    scipy's holds the GIL until it ends, which stalls Blender. This has the precision of `right`.
    """

    def __init__(self, columns_of: Callable[[slice], Array], right: Array) -> None:
        """The matrix's columns are made from the diagonal down. `right` is (n, k)."""
        self._spans, self._number = chunks(len(right), BLOCK), right.dtype.type
        # As more rows of the matrix, the right side is solved along the way.
        self._blocks = blocks = parallel_map(
            lambda span: np.ascontiguousarray(
                np.vstack([columns_of(span), right[span].T], dtype=right.dtype)
            ),
            self._spans,
        )
        self._finish(0)
        for done in range(len(blocks) - 1):
            parallel_map(partial(self._eliminate, done), range(done + 1, len(blocks)))
        self.forward = np.hstack([block[-right.shape[1] :] for block in blocks]).T  # L⁻¹ right

    def backward(self, vector: Array) -> Array:
        """The inverse of L's transpose times (n,)."""
        solved = vector.astype(self._number)
        for span, block in zip(self._spans[::-1], self._blocks[::-1], strict=True):
            size, later = block.shape[1], solved[span.stop :]
            rest = solved[span] - later @ block[size : size + len(later)]
            solved[span] = solve_triangular(block[:size].T, rest, check_finite=False)
        return solved

    def _eliminate(self, done: int, later: int) -> None:
        block, below = self._blocks[later], self._blocks[done][(later - done) * BLOCK :]
        block -= below @ below[: block.shape[1]].T
        if later == done + 1:  # while other threads do the rest
            self._finish(later)

    def _finish(self, index: int) -> None:
        block = self._blocks[index]
        size = block.shape[1]
        block[:size] = np.linalg.cholesky(block[:size])
        block[size:] = solve_triangular(block[:size], block[size:].T, lower=True).T


def _solve(matrix: Array, right: Array) -> Array:
    _, solution, failed = lapack.dposv(matrix, right, lower=1)
    if failed:
        raise np.linalg.LinAlgError("The normal equations are not positive definite.")
    return solution
