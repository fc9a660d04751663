"""Gauss-Newton steps over heights, rig, camera and proxy together, on one size of cell.

Some terms are on purpose not the gradient of a cost, so no line search guards a step. Bounds and
damping do.
"""

import time
from collections import Counter
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from ....base.arrays import Array, scatter
from ....base.least_squares import bounded_step
from ....base.parallel import parallel_map
from ....base.progress import Progress
from ....geometry.resampling import extend
from ...summary import CONVERGED, STEP_LIMIT, LevelSummary
from ..image_model.lighting import GAINS, LAMPS, PARAMETERS
from ..problem.estimate import Estimate
from ..problem.evaluation import Evaluation
from ..problem.level import Level
from ..problem.options import SolverOptions
from ..problem.proxy_heights import proxy_jacobian
from ..terms.objective import TERMS
from .bounds import proxy_bounds, rig_bounds
from .normal_equations import NormalEquations, Reduced

OVER_RELAXATION = 1.2  # of the dense unknowns' step, because reweighting understeps
BASIS_STEPS = 4  # for which the proxy's Jacobian is kept. The model is linear, and turns little.

Photo = tuple[Level, Estimate, SolverOptions]


@dataclass(frozen=True)
class _Linearised:
    reduced: Reduced
    low: Array
    high: Array
    costs: dict[str, float]
    basis: Array | None  # G = ∂g/∂p for the free p, if there are any


def minimise(
    photos: list[Photo], steps: int, stage: str, progress: Progress
) -> tuple[list[Estimate], LevelSummary]:
    """Several photos share one rig. The gains and the proxy are each photo's own."""
    began, (level, _, options) = time.perf_counter(), photos[0]
    costs: list[dict[str, float]] = []
    termination, systems, share = STEP_LIMIT, list[_Linearised](), 1 / len(photos)
    for count in range(1, steps + 1):
        earlier = systems if (count - 1) % BASIS_STEPS else []
        systems = parallel_map(lambda pair: _linearised(*pair, share), zip_longest(photos, earlier))
        moved = list(map(_moved, photos, systems, _dense_steps(systems)))
        photos = [
            (a, estimate, c) for (a, _, c), (estimate, _, _) in zip(photos, moved, strict=True)
        ]
        heights_mm, lamps_mm = np.max([sizes for _, *sizes in moved], 0).tolist()
        costs.append(dict(sum((Counter(system.costs) for system in systems), Counter())))
        progress.report(count / steps)
        if max(heights_mm, lamps_mm) < options.tolerance_mm:
            termination = CONVERGED
            break
    nodes = sum(photo[0].grid.node_count for photo in photos)
    first, last = ({name: round(cost, 2) for name, cost in costs[end].items()} for end in (0, -1))
    summary = LevelSummary(
        stage=stage,
        cell_mm=level.mm,
        unknowns=nodes + sum(int((system.low < system.high).sum()) for system in systems),
        iterations=len(costs),
        termination=termination,
        last_step_mm=round(heights_mm, 4),
        first_costs=first,
        last_costs=last,
        seconds=round(time.perf_counter() - began, 3),
    )
    return [estimate for _, estimate, _ in photos], summary


def _linearised(photo: Photo, earlier: _Linearised | None, share: float) -> _Linearised:
    """An `earlier` step lends its basis, if the same parameters were free."""
    at = Evaluation(*photo, share)
    low, high = map(np.append, rig_bounds(at), proxy_bounds(at))
    equations, basis = NormalEquations(at, free := low < high), None
    for term in TERMS:
        for block in term(at):
            equations.add(block)
    if earlier and np.array_equal(free, earlier.low < earlier.high):
        basis = earlier.basis
    elif (moving := free[PARAMETERS:]).any():
        basis = proxy_jacobian(at.proxy, at.guide()[1], moving, at.grid.nodes, at.level.mm)
    return _Linearised(equations.reduced(basis), low, high, equations.costs, basis)


def _dense_steps(systems: list[_Linearised]) -> list[Array]:
    places, count = [], 0
    for system in systems:
        own = np.arange(len(system.low))
        if count:
            private = np.r_[GAINS, PARAMETERS : len(own)]
            own[private] = count + np.arange(len(private))
        places.append(own)
        count = own.max() + 1
    hessian, (gradient, low, high) = np.zeros((count, count)), np.zeros((3, count))
    for own, system in zip(places, systems, strict=True):
        hessian[np.ix_(own, own)] += system.reduced.hessian
        gradient[own] += OVER_RELAXATION * system.reduced.gradient
        low[own], high[own] = system.low, system.high
    free, step = low < high, low.copy()
    step[free] = bounded_step(hessian[np.ix_(free, free)], gradient[free], low[free], high[free])
    return [step[own] for own in places]


def _moved(photo: Photo, system: _Linearised, step: Array) -> tuple[Estimate, float, float]:
    """Also returns how far the heights and the lamps have moved, in mm."""
    (_, estimate, options), nodes = photo, photo[0].grid.nodes
    rise = options.over_relaxation * system.reduced.heights_step(step)
    values = scatter(estimate.heights.values[nodes] + rise.astype("f4"), nodes)
    heights = replace(estimate.heights, values=extend(values, nodes))
    moved = Estimate(heights, estimate.proxy, estimate.lighting.stepped(step[:PARAMETERS]))
    moved = moved.reshaped(step[PARAMETERS:]) if options.proxy else moved
    return moved, 1000 * np.sqrt(np.mean(rise**2)), 1000 * np.abs(step[LAMPS]).max()
