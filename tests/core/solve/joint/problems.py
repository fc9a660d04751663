"""A small problem whose photo is what the model predicts, and a check of the Jacobians."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cps_face_addon.core.base.arrays import blur, smoothstep
from cps_face_addon.core.face.proxy.proxy import POSE
from cps_face_addon.core.photo.capture import Origin
from cps_face_addon.core.photo.rig import Response, Rig
from cps_face_addon.core.solve.joint.image_model.lighting import (
    PARAMETERS,
    Lighting,
)
from cps_face_addon.core.solve.joint.numerics.operators import CellWeight
from cps_face_addon.core.solve.joint.numerics.planar import mix
from cps_face_addon.core.solve.joint.problem.estimate import Estimate
from cps_face_addon.core.solve.joint.problem.evaluation import Evaluation
from cps_face_addon.core.solve.joint.problem.hypotheses import hypotheses
from cps_face_addon.core.solve.joint.problem.level import Level
from cps_face_addon.core.solve.joint.problem.options import SolverOptions
from tests.support import known_proxy, shade

SEEDS = pytest.mark.parametrize("seed", range(3))
RIG = np.array([[0.0, 0.3, -0.25], [-0.27, -0.14, -0.25], [0.27, -0.14, -0.25]])
RESPONSE = Response(
    1.2, 0.2, 2.0, 0.1, np.full(3, 0.04), 0.05 * (1 - np.eye(3)), shine=0.1, shoulder=0.3
)


@cache
def problem(mm=4.0):
    """Its heights lie a little off the proxy, and shadows are cast."""
    proxy = known_proxy(jawOpen=0.1, mouthSmile=0.3)
    level, heights = Level.of(shade(proxy, RIG, painted=False), proxy.camera, proxy, mm, None, None)
    heights = heights.raised(0.001 * smooth_field(heights.values.shape, 9))
    lighting = Lighting.of(Rig(RIG, np.array([0.3, 0.45, 0.6]), RESPONSE), proxy.centre)
    estimate = Estimate(heights, proxy, lighting)
    at = Evaluation(level, estimate)
    light = at.seen.direct.light * smoothstep(-0.1, 0.1, at.horizon.clearance) + at.fill.light
    colours = lighting.curve.values(mix(lighting.mixing, light) / lighting.scale(level.surround))
    return replace(level, colours=colours), estimate


def evaluation(mm=4.0, **options):
    """With everything free."""
    camera = hypotheses(Origin(), False, 0, None)[0]
    return Evaluation(*problem(mm), SolverOptions(proxy=True, focal=True, rig=camera, **options))


def smooth_field(shape, seed, width=3):
    values = blur(np.random.default_rng(seed).standard_normal(shape, "f4"), width)
    return values / values.std()


def moved(at, heights=0, rig=0, proxy=None):
    proxy = at.proxy if proxy is None else at.proxy.stepped(proxy)
    estimate = Estimate(at.heights.raised(heights), proxy, at.lighting.stepped(rig))
    return Evaluation(at.level, estimate, at.options)


def jacobian_error(term, at, unknown, seed, only=slice(None), rows=slice(None), width=3, size=1e-3):
    """Between central differences and the Jacobians, along a random step of the "heights", the
    "rig" or the "proxy", or `only` of some parameters. It is relative, in the term's own weights.
    """
    if unknown == "heights":
        step = size / 100 * smooth_field(at.heights.values.shape, seed, width)
    else:
        count = POSE + len(at.proxy.identity) + len(at.proxy.expression)
        step = np.zeros(PARAMETERS if unknown == "rig" else count)
        step[only] = size * np.random.default_rng(seed).standard_normal(len(step))[only]
    ends = (term(moved(at, **{unknown: sign * step})) for sign in (1, -1))
    error = total = 0
    for block, ahead, behind in zip(term(at), *ends, strict=True):
        by = getattr(block, f"by_{unknown}")
        if not block.residual.any():  # damping, whose residual is the step itself
            continue
        change = (ahead.residual - behind.residual) / 2
        if by is None:
            predicted = 0
        else:
            predicted = (
                by.times(step[at.grid.nodes]) if unknown == "heights" else by.values @ step[by.at]
            )
        weight = block.weight.matrix() if isinstance(block.weight, CellWeight) else block.weight
        weight = np.abs(weight if weight.ndim == 1 else weight.diagonal())
        error += weight[rows] @ (change - predicted)[rows] ** 2
        total += weight[rows] @ change[rows] ** 2
    assert total > 0
    return np.sqrt(error / total)
