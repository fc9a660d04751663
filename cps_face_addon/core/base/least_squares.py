"""Pieces shared by the Gauss-Newton solvers."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lapack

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
    def best(step: Array, held: Array) -> Array:
        free, step = ~held, step * held
        if free.any():
            step[free] = _solve(hessian[free][:, free], -(gradient + hessian @ step)[free])
        return step

    def pressed(step: Array) -> Array:
        slope = gradient + hessian @ step
        return ((step <= low) & (slope >= 0)) | ((step >= high) & (slope <= 0))

    step, held = np.clip(0.0, low, high), low >= high
    for _ in range(QUICK_ROUNDS):
        wanted = best(step, held)
        step = wanted.clip(low, high)
        held, before = (step != wanted) | (held & pressed(step)), held
        if (held == before).all() and (step == wanted).all():
            return step
    # Changing many bounds at once can go round in a circle. One at a time, the cost always falls.
    for _ in range(20 * len(step)):
        wanted = best(step, held)
        stop = wanted.clip(low, high)
        if len(blocked := np.flatnonzero(stop != wanted)):
            shares = (stop - step)[blocked] / (wanted - step)[blocked]
            first = blocked[shares.argmin()]
            step = (step + shares.min() * (wanted - step)).clip(low, high)
            step[first], held[first] = stop[first], True
            continue
        step, loose = wanted, held & ~pressed(wanted)
        if not loose.any():
            break
        held[np.argmax(loose * np.abs(gradient + hessian @ step) / np.diag(hessian) ** 0.5)] = False
    return step


def solve_in_blocks(columns_of: Callable[[slice], Array], right: Array) -> Array:
    """For a large positive definite matrix, whose columns are made from the diagonal down.

    This is Cholesky's method as products of blocks. It needs half the memory of LAPACK's, uses our
    threads, and never holds the GIL for long, which would stall Blender.
    """
    spans = chunks(len(right), BLOCK)
    blocks, solved = parallel_map(columns_of, spans), right.astype("f8")

    def eliminate(done: int, later: int) -> None:
        below = blocks[done][spans[later].start - spans[done].start :]
        blocks[later] -= below @ below[: blocks[later].shape[1]].T

    for index, (span, block) in enumerate(zip(spans, blocks, strict=True)):
        size = block.shape[1]
        inverse = lapack.dtrtri(np.linalg.cholesky(block[:size]), lower=1)[0]
        block[:size], block[size:] = inverse, block[size:] @ inverse.T
        solved[span] = inverse @ solved[span]
        solved[span.stop :] -= block[size:] @ solved[span]
        parallel_map(partial(eliminate, index), range(index + 1, len(spans)))
    for span, block in zip(spans[::-1], blocks[::-1], strict=True):
        size = block.shape[1]
        solved[span] = block[:size].T @ (solved[span] - block[size:].T @ solved[span.stop :])
    return solved


def _solve(matrix: Array, right: Array) -> Array:
    _, solution, failed = lapack.dposv(matrix, right, lower=1)
    if failed:
        raise np.linalg.LinAlgError("The normal equations are not positive definite.")
    return solution
