"""One Gauss-Newton step over heights, rig, proxy and camera together.

The heights' block is banded. It is eliminated first, which leaves a small dense system.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, scatter
from ..least_squares import bounded_step
from ..parallel import together
from ..proxy import landmark_fit
from ..proxy.proxy import DOLLY, POSE, Proxy
from ..resampling import extend
from .banded import BandedFactor
from .estimate import Estimate, Level
from .lighting import PARAMETERS
from .observation import Observation
from .rig_prior import Freedom, rig_prior
from .shading_term import ShadingTerm, observe, shading_term
from .shadows import Horizon, edge_rows
from .shape_prior import ShapePrior, proxy_basis, shape_prior
from .stray_light import fit_stray_light

LANDMARK_WEIGHT = 4.2  # against the dense terms, whose errors are just as correlated
IDENTITY_STIFFNESS = 8.0  # added to the model's own prior, for the same reason
EXPRESSION_DAMPING = 16.0  # on a step of the coefficients
CAMERA_DISTANCE, CAMERA_SIGMA = 0.75, 0.1  # metres, and the spread of its logarithm
# Reweighted least squares understeps, so the dense unknowns go this much further.
OVERSHOOT = 1.2
HALF_SHADOW = 0.25  # a cell is on an edge if it has half its light, give or take this
ZOOM_STEP = 0.15  # the most that a step may change the log of the focal length


def improve(level: Level, estimate: Estimate, freedom: Freedom) -> Estimate:
    grid, heights, proxy, lighting = level.grid, estimate.heights, estimate.proxy, estimate.lighting

    def from_photo() -> tuple[Observation, Horizon, ShadingTerm]:
        seen, horizon = observe(level, estimate)
        return seen, horizon, shading_term(level, seen)

    def from_proxy() -> tuple[ShapePrior, Array | None]:
        prior = shape_prior(level, estimate)
        return prior, proxy_basis(level, proxy, prior.seen) if freedom.proxy else None

    (seen, horizon, photo), (prior, basis) = together(from_photo, from_proxy)
    hessian, gradient, low, high = rig_prior(lighting, freedom)
    hessian, gradient, coupling = hessian + photo.rig, gradient + photo.rig_gradient, photo.coupling

    # A soft shadow's true edge is where half the lamp is hidden, some way from its dark core.
    on_edge = (grid.widen(seen.near_dark) > 0.5) & (np.abs(seen.deficit - 0.5) < HALF_SHADOW)
    on_edge &= (seen.direct.cosine > 0.3) & (grid.widen(1 - seen.deficit) > 0.6)
    lamps = lighting.centre + lighting.lamps
    gaps, gaps_by_heights, gaps_by_rig = edge_rows(
        heights, grid, seen.points, horizon, on_edge, lamps
    )
    if freedom.proxy:
        pulls = prior.precision @ basis
        own_hessian, own_gradient, own_low, own_high = _proxy_terms(proxy, freedom)
        hessian = block_diag(hessian, own_hessian + basis.T @ pulls)
        gradient = np.append(gradient, own_gradient - basis.T @ (prior.gradient - prior.smoothing))
        low, high = np.append(low, own_low), np.append(high, own_high)
        coupling = np.hstack([coupling, -pulls])

    moving = low < high
    factor = BandedFactor(photo.heights + prior.precision + prior.damping)
    whole = photo.heights_gradient + prior.gradient
    columns = [coupling[:, moving], gaps_by_heights, whole, whole - prior.smoothing]
    solved = factor.forward(np.column_stack(columns))
    dense, rims, pull = np.split(solved, np.cumsum([moving.sum(), len(gaps)]), 1)

    # Shadow edges tie distant nodes, so they join by Woodbury's identity and spare the band.
    softness = np.linalg.inv(np.eye(len(gaps)) + rims.T @ rims)
    tied = np.pad(gaps_by_rig, ((0, 0), (0, len(low) - PARAMETERS)))[:, moving] - rims.T @ dense
    left = gaps[:, None] - rims.T @ pull
    reduced = hessian[np.ix_(moving, moving)] - dense.T @ dense + tied.T @ softness @ tied
    slope = gradient[moving] - dense.T @ pull[:, 1] + tied.T @ softness @ left[:, 1]
    step = np.zeros(len(low))
    step[moving] = bounded_step(reduced, OVERSHOOT * slope, low[moving], high[moving])
    tension = softness @ (left[:, 0] + tied @ step[moving])
    rise = -factor.backward(pull[:, 0] + dense @ step[moving] + rims @ tension)

    values = scatter(heights.values[grid.nodes] + rise.astype("f4"), grid.nodes)
    heights = replace(heights, values=extend(values, grid.nodes))
    if freedom.rig:
        lighting = fit_stray_light(seen, grid.widen, level.mm)
    lighting = lighting.stepped(step[:PARAMETERS])
    if freedom.proxy:
        proxy = proxy.stepped(step[PARAMETERS:])
        zoom = float(np.exp(step[PARAMETERS + DOLLY]))
        back = np.array([0, 0, heights.distance * (zoom - 1)])
        heights, lighting = heights.zoomed(zoom), replace(lighting, centre=lighting.centre - back)
    return Estimate(heights, proxy, lighting)


def _proxy_terms(proxy: Proxy, freedom: Freedom) -> tuple[Array, Array, Array, Array]:
    """Hessian, gradient and step bounds from the landmarks and the priors on face and camera."""
    hessian, gradient = landmark_fit.normal_equations(proxy, LANDMARK_WEIGHT)
    counts = (POSE, len(proxy.identity), len(proxy.expression))
    extra = np.repeat([0, IDENTITY_STIFFNESS, EXPRESSION_DAMPING], counts)
    gradient[POSE : POSE + len(proxy.identity)] += IDENTITY_STIFFNESS * proxy.identity
    extra[DOLLY] = CAMERA_SIGMA**-2
    gradient[DOLLY] += extra[DOLLY] * np.log(-proxy.translation[2] / CAMERA_DISTANCE)
    low, high = landmark_fit.step_bounds(proxy, ZOOM_STEP * freedom.focal, freedom.identity)
    return hessian + np.diag(extra), gradient, low, high
