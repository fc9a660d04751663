"""Pieces shared by the Gauss-Newton solvers."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import lsq_linear

from .arrays import Array


def cauchy_weights(squared: Array, scale: float) -> Array:
    """Weights for squared residuals, which halve at a residual of `scale`."""
    return 1 / (1 + squared / scale**2)


def bounded_step(hessian: Array, gradient: Array, low: Array, high: Array) -> Array:
    """The step s within [low, high] that minimises s'Hs/2 + g's, by an active set."""
    step = np.zeros(len(gradient))
    held = low >= high
    for _ in range(25):
        free = ~held
        pull = gradient[free] + hessian[np.ix_(free, held)] @ step[held]
        factor = cho_factor(hessian[np.ix_(free, free)], check_finite=False)
        step[free] = cho_solve(factor, -pull, check_finite=False)
        outside = (step < low) | (step > high)
        step = step.clip(low, high)
        slope = gradient + hessian @ step
        pressed = held & (((step <= low) & (slope >= 0)) | ((step >= high) & (slope <= 0)))
        if ((outside | pressed) == held).all():
            return step
        held = outside | pressed
    # Changing many bounds at once can go round in a circle. This is slower, and always ends.
    free, step = low < high, np.clip(0.0, low, high)
    root = cholesky(hessian[np.ix_(free, free)])
    pull = gradient[free] + hessian[np.ix_(free, ~free)] @ step[~free]
    wanted = solve_triangular(root, -pull, trans="T")
    step[free] = lsq_linear(root, wanted, (low[free], high[free]), method="bvls").x
    return step
