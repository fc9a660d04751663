"""One Gauss-Newton step over heights, rig, proxy and camera together.

The heights' block is banded. It is eliminated first, which leaves a small dense system.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ...base.arrays import Array, scatter
from ...base.least_squares import bounded_step
from ...base.parallel import parallel_map, together
from ...face.proxy import landmark_fit
from ...face.proxy.proxy import DOLLY, POSE, Proxy
from ...geometry.resampling import extend
from .anchors import anchor_term
from .banded import BandedFactor
from .catchlights import catchlight_term
from .estimate import Estimate, Level
from .guide import proxy_basis
from .lighting import GAINS, LAMPS, PARAMETERS
from .observation import Observation
from .rig_prior import Freedom, rig_prior
from .shade_term import shade_term
from .shading_term import ShadingTerm, observe, shading_term
from .shadows import Horizon, edge_rows
from .shape_prior import ShapePrior, shape_prior

LANDMARK_WEIGHT = 4.2  # against the dense terms, whose errors are just as correlated
IDENTITY_STIFFNESS = 30.0  # added to the model's own prior, for the same reason
EXPRESSION_DAMPING = 16.0  # on a step of the coefficients
CAMERA_DISTANCE, CAMERA_SIGMA = 0.75, 0.1  # metres, and the spread of its logarithm
# Reweighted least squares understeps, so the dense unknowns go this much further.
OVERSHOOT = 1.2
HALF_SHADOW = 0.25  # a cell is on an edge if it has half its light, give or take this
EDGE_SKIN = 0.55  # of the usual albedo; darker cells are hair, which shadows itself
ZOOM_STEP = 0.15  # the most that a step may change the log of the focal length
# In cells finer than this, only so many identity components move, and only keys that are in use.
SETTLED_MM, SETTLED_IDENTITY, UNUSED_KEY = 3.0, 30, 0.02
NOTHING = np.zeros((PARAMETERS, PARAMETERS)), np.zeros(PARAMETERS)


@dataclass(frozen=True)
class _ProxyTerm:
    """The normal equations' blocks for those of the proxy's parameters that are `moving`."""

    moving: Array
    hessian: Array
    gradient: Array
    coupling: Array  # (nodes, moving)
    low: Array  # the least and the greatest step
    high: Array


@dataclass(frozen=True)
class _System:
    """One photo's equations for the rig and then the proxy, with its heights eliminated."""

    hessian: Array
    gradient: Array
    low: Array
    high: Array
    moved: Callable[[Array], Estimate]  # by such a step


def improve(level: Level, estimate: Estimate, freedom: Freedom) -> Estimate:
    system = _system(level, estimate, freedom, 1)
    return system.moved(bounded_step(system.hessian, system.gradient, system.low, system.high))


def improve_together(photos: list[tuple[Level, Estimate, Freedom]]) -> list[Estimate]:
    """For photos under one rig, with their proxies held. Only the gains are each photo's own."""
    systems = parallel_map(lambda photo: _system(*photo, 1 / len(photos)), photos)
    places = np.tile(np.arange(PARAMETERS), (len(photos), 1))
    places[1:, GAINS] = PARAMETERS + np.arange(3 * len(photos) - 3).reshape(-1, 3)
    hessian, (gradient, low, high) = (
        np.zeros((places.max() + 1,) * 2),
        np.zeros((3, places.max() + 1)),
    )
    for at, system in zip(places, systems, strict=True):
        hessian[np.ix_(at, at)] += system.hessian
        gradient[at] += system.gradient
        low[at], high[at] = system.low, system.high
    step = bounded_step(hessian, gradient, low, high)
    return [system.moved(step[at]) for at, system in zip(places, systems, strict=True)]


def _system(level: Level, estimate: Estimate, freedom: Freedom, share: float) -> _System:
    """`share` is this photo's in the rig's prior."""
    grid, heights, proxy, lighting = level.grid, estimate.heights, estimate.proxy, estimate.lighting

    def from_photo() -> tuple[Observation, Horizon, ShadingTerm, tuple[Array, Array]]:
        seen, horizon, fill = observe(level, estimate)
        shade = shade_term(level, seen, fill, horizon.clearance) if freedom.rig else NOTHING
        return seen, horizon, shading_term(level, seen, fill, bool(freedom.rig)), shade

    def from_proxy() -> tuple[ShapePrior, sparse.csr_matrix, _ProxyTerm | None]:
        prior = shape_prior(level, estimate)
        own = _proxy_term(level, proxy, prior, freedom) if freedom.proxy else None
        return prior, prior.precision + prior.damping, own

    (seen, horizon, photo, shade), (prior, matrix, own) = together(from_photo, from_proxy)
    lamps = lighting.centre + lighting.lamps
    hessian, gradient, low, high = rig_prior(lighting, freedom)
    hessian = share * hessian + photo.rig + shade[0]
    gradient = share * gradient + photo.rig_gradient + shade[1]
    dots = catchlight_term(freedom.catchlights, proxy, lamps)
    hessian[LAMPS, LAMPS] += dots[0]
    gradient[LAMPS] += dots[1]
    coupling = photo.coupling

    # A soft shadow's true edge is where half the lamp is hidden, some way from its dark core.
    on_edge = (grid.widen(seen.near_dark) > 0.5) & (np.abs(seen.deficit - 0.5) < HALF_SHADOW)
    on_edge &= (seen.direct.cosine > 0.3) & (grid.widen(1 - seen.deficit) > 0.6)
    on_edge &= (seen.brightness > EDGE_SKIN) & (level.features < 0.01)
    gaps, gaps_by_heights, gaps_by_rig = edge_rows(
        heights, grid, seen.points, horizon, on_edge, lamps
    )
    if own:
        hessian, gradient = block_diag(hessian, own.hessian), np.append(gradient, own.gradient)
        low, high = np.append(low, own.low), np.append(high, own.high)
        coupling = np.hstack([coupling, own.coupling])

    moving, whole = low < high, photo.heights_gradient + prior.gradient
    if freedom.anchors:
        held, drag = anchor_term(freedom.anchors, grid, heights)
        matrix, whole = matrix + held, whole + drag
    factor = grid.factor = BandedFactor(photo.heights + matrix, grid.factor)
    unbiased = whole - prior.smoothing - prior.deepening
    solved = factor.forward(
        np.column_stack([coupling[:, moving], gaps_by_heights, whole, unbiased])
    )
    dense, rims, pull = slice(moving.sum()), slice(moving.sum(), -2), slice(-2, None)
    products = solved.T @ solved

    # Shadow edges tie distant nodes, so they join by Woodbury's identity and spare the band.
    softness = np.linalg.inv(np.eye(len(gaps)) + products[rims, rims])
    tied = np.pad(gaps_by_rig, ((0, 0), (0, len(low) - PARAMETERS)))[:, moving]
    tied, left = tied - products[rims, dense], gaps[:, None] - products[rims, pull]
    hessian[np.ix_(moving, moving)] += tied.T @ softness @ tied - products[dense, dense]
    gradient[moving] += tied.T @ softness @ left[:, 1] - products[dense, -1]
    hessian[~moving] = hessian[:, ~moving] = 0
    hessian[~moving, ~moving] = 1

    def moved(step: Array) -> Estimate:
        tension = softness @ (left[:, 0] + tied @ step[moving])
        rise = -freedom.stride * factor.backward(solved @ np.r_[step[moving], tension, 1, 0])
        values = scatter(heights.values[grid.nodes] + rise.astype("f4"), grid.nodes)
        risen = replace(heights, values=extend(values, grid.nodes))
        found = Estimate(risen, proxy, lighting.stepped(step[:PARAMETERS]))
        return found.reshaped(scatter(step[PARAMETERS:], own.moving)) if own else found

    return _System(hessian, OVERSHOOT * gradient, low, high, moved)


def _proxy_term(level: Level, proxy: Proxy, prior: ShapePrior, freedom: Freedom) -> _ProxyTerm:
    """From the landmarks, the priors on face and camera, and the heights' pull."""
    hessian, gradient = landmark_fit.normal_equations(proxy, LANDMARK_WEIGHT)
    counts = (POSE, len(proxy.identity), len(proxy.expression))
    extra = np.repeat([0, IDENTITY_STIFFNESS, EXPRESSION_DAMPING], counts)
    gradient[POSE : POSE + len(proxy.identity)] += IDENTITY_STIFFNESS * proxy.identity
    extra[DOLLY] = CAMERA_SIGMA**-2
    gradient[DOLLY] += extra[DOLLY] * np.log(-proxy.translation[2] / CAMERA_DISTANCE)
    low, high = landmark_fit.step_bounds(proxy, ZOOM_STEP * freedom.focal, freedom.identity)
    moving = low < high
    if level.mm < SETTLED_MM:  # keys that are out of use stay so
        moving[POSE + SETTLED_IDENTITY :] &= low[POSE + SETTLED_IDENTITY :] > -np.inf
        moving &= low < -UNUSED_KEY
    basis = proxy_basis(proxy, prior.seen, moving, level.grid.nodes, level.mm)
    pulls = prior.precision @ basis
    hessian = (hessian + np.diag(extra))[np.ix_(moving, moving)] + basis.T @ pulls
    gradient = gradient[moving] - basis.T @ (prior.gradient - prior.smoothing)
    return _ProxyTerm(moving, hessian, gradient, -pulls, low[moving], high[moving])
