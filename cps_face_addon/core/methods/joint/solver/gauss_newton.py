"""One Gauss-Newton step over heights, rig, proxy and camera together.

The heights' block is banded. It is eliminated first, which leaves a small dense system.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ....base.arrays import Array, scatter
from ....base.least_squares import bounded_step
from ....base.parallel import parallel_map
from ....face.proxy import landmark_fit
from ....face.proxy.proxy import DOLLY, POSE, Proxy
from ....geometry.resampling import extend
from ..image_model.lighting import GAINS, LAMPS, PARAMETERS
from ..image_model.observation import Observation
from ..image_model.shadows import edge_rows
from ..problem.catchlight_detection import catchlight_term
from ..problem.level import Estimate, Level
from ..problem.proxy_heights import proxy_basis
from ..terms.control_points import anchor_term
from ..terms.photometric import ShadingTerm, observe
from ..terms.rig_prior import SolverOptions, rig_prior
from ..terms.shadow_level import shade_term
from ..terms.shape_prior import ShapePrior, shape_prior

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


def improve(level: Level, estimate: Estimate, options: SolverOptions) -> Estimate:
    system = _system(level, estimate, options, 1)
    return system.moved(bounded_step(system.hessian, system.gradient, system.low, system.high))


def improve_together(photos: list[tuple[Level, Estimate, SolverOptions]]) -> list[Estimate]:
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


def _system(level: Level, estimate: Estimate, options: SolverOptions, share: float) -> _System:
    """`share` is this photo's in the rig's prior."""
    grid, heights, proxy, lighting = level.grid, estimate.heights, estimate.proxy, estimate.lighting

    (seen, horizon, fill), prior = observe(level, estimate), shape_prior(level, estimate)
    photo, lamps = ShadingTerm(level, seen), lighting.centre + lighting.lamps
    form, whole = photo.heights() + prior.precision + prior.damping, prior.gradient
    if options.control_points:
        held, drag = anchor_term(options.control_points, grid, heights)
        form, whole = form + grid.forms.of_matrix(held), whole + drag

    by_nodes, by_rig = photo.with_rig(fill, bool(options.rig))
    shade = shade_term(level, seen, fill, horizon.clearance) if options.rig else NOTHING
    hessian, gradient, low, high = rig_prior(lighting, options)
    hessian = share * hessian + by_rig[:, :-1] + shade[0]
    gradient = share * gradient + by_rig[:, -1] + shade[1]
    dots = catchlight_term(options.catchlights, proxy, lamps)
    hessian[LAMPS, LAMPS] += dots[0]
    gradient[LAMPS] += dots[1]
    gaps, gaps_by_heights, gaps_by_rig = edge_rows(
        heights, grid, seen.points, horizon, _on_shadow_edge(level, seen), lamps
    )
    coupling, whole = [by_nodes[:, :-1].compress(low < high, 1)], whole + by_nodes[:, -1]
    if own := _proxy_term(level, proxy, prior, options) if options.proxy else None:
        hessian, gradient = block_diag(hessian, own.hessian), np.append(gradient, own.gradient)
        low, high = np.append(low, own.low), np.append(high, own.high)
        coupling.append(own.coupling)

    factor, moving = grid.forms.band.factored(form), low < high
    unbiased = whole - prior.smoothing - prior.deepening
    solved = factor.forward(*coupling, gaps_by_heights, whole, unbiased)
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
        rise = -options.stride * factor.backward(solved @ np.r_[step[moving], tension, 1, 0])
        values = scatter(heights.values[grid.nodes] + rise.astype("f4"), grid.nodes)
        risen = replace(heights, values=extend(values, grid.nodes))
        found = Estimate(risen, proxy, lighting.stepped(step[:PARAMETERS]))
        return found.reshaped(scatter(step[PARAMETERS:], own.moving)) if own else found

    return _System(hessian, OVERSHOOT * gradient, low, high, moved)


def _on_shadow_edge(level: Level, seen: Observation) -> Array:
    """A soft shadow's true edge is where half the lamp is hidden, some way from its dark core."""
    widen = level.grid.widen
    on_edge = (widen(seen.near_dark) > 0.5) & (np.abs(seen.deficit - 0.5) < HALF_SHADOW)
    on_edge &= (seen.direct.cosine > 0.3) & (widen(1 - seen.deficit) > 0.6)
    return on_edge & (seen.brightness > EDGE_SKIN) & (level.features < 0.01)


def _proxy_term(
    level: Level, proxy: Proxy, prior: ShapePrior, options: SolverOptions
) -> _ProxyTerm:
    """From the landmarks, the priors on face and camera, and the heights' pull."""
    hessian, gradient = landmark_fit.normal_equations(proxy, LANDMARK_WEIGHT)
    counts = (POSE, len(proxy.identity), len(proxy.expression))
    extra = np.repeat([0, IDENTITY_STIFFNESS, EXPRESSION_DAMPING], counts)
    gradient[POSE : POSE + len(proxy.identity)] += IDENTITY_STIFFNESS * proxy.identity
    extra[DOLLY] = CAMERA_SIGMA**-2
    gradient[DOLLY] += extra[DOLLY] * np.log(-proxy.translation[2] / CAMERA_DISTANCE)
    low, high = landmark_fit.step_bounds(proxy, ZOOM_STEP * options.focal, options.identity)
    moving = low < high
    if level.mm < SETTLED_MM:  # keys that are out of use stay so
        moving[POSE + SETTLED_IDENTITY :] &= low[POSE + SETTLED_IDENTITY :] > -np.inf
        moving &= low < -UNUSED_KEY
    basis = proxy_basis(proxy, prior.seen, moving, level.grid.nodes, level.mm)
    pulls = level.grid.forms.matrix(prior.precision) @ basis
    hessian = (hessian + np.diag(extra))[np.ix_(moving, moving)] + basis.T @ pulls
    gradient = gradient[moving] - basis.T @ (prior.gradient - prior.smoothing)
    return _ProxyTerm(moving, hessian, gradient, -pulls, low[moving], high[moving])
