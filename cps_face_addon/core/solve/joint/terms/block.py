"""The one shape that every term has.

A term is a function from an `Evaluation` to residual blocks. A block costs ½ rᵀWr. A robust loss
enters through W, which each step takes afresh: iteratively reweighted least squares.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....base.arrays import Array
from ..numerics.operators import HeightJacobian
from ..problem.evaluation import Evaluation


@dataclass(frozen=True)
class Columns:
    """A dense Jacobian (residuals, k), by the parameters `at`."""

    values: Array
    at: slice | list[int] = field(default_factory=lambda: slice(None))


@dataclass(frozen=True)
class ResidualBlock:
    name: str  # under which the summary adds up its cost
    residual: Array  # r (n,)
    weight: Any  # W: a diagonal (n,), a matrix (n, n) or a `CellWeight`
    by_heights: HeightJacobian | None = None  # ∂r/∂h, over the grid's nodes
    by_rig: Columns | None = None  # ∂r/∂θ: see `Lighting`
    by_proxy: Columns | None = None  # ∂r/∂p: see `Proxy.stepped`
    # Whether r is a function of h - g(p). The solver then adds ∂r/∂p = -∂r/∂h ∂g/∂p.
    above_proxy: bool = False
    # For a term that is on purpose not the gradient of a cost: the residual that rig and proxy
    # answer to in place of r, and whether JᵀWJ counts.
    outer_residual: Array | None = None
    in_hessian: bool = True


Term = Callable[[Evaluation], Iterable[ResidualBlock]]


def gaussian_prior(
    name: str, residual: Array, weight: Array, rig: Any = None, proxy: Any = None
) -> ResidualBlock:
    """On the parameters at these places of the `rig` or of the `proxy`, whose Jacobian is I."""
    identity = np.eye(len(residual))
    by_rig, by_proxy = (None if at is None else Columns(identity, at) for at in (rig, proxy))
    return ResidualBlock(name, residual, weight, by_rig=by_rig, by_proxy=by_proxy)
