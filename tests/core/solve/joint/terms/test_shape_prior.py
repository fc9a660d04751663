import numpy as np
import pytest
from scipy.stats import spearmanr

from cps_face_addon.core.face.proxy.proxy import POSE
from cps_face_addon.core.solve.joint.problem.proxy_heights import proxy_jacobian
from cps_face_addon.core.solve.joint.terms.shape_prior import shape_prior
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    jacobian_error,
    moved,
)


@SEEDS
def test_its_jacobians_by_the_heights_match_differences(seed):
    assert jacobian_error(shape_prior, evaluation(), "heights", seed, width=1) < 0.01


@SEEDS
def test_the_proxys_heights_move_as_their_jacobian_says(seed):
    at, free = evaluation(), np.arange(POSE + 80) >= POSE
    free = np.append(free, np.zeros(52, bool))
    step = 0.02 * np.random.default_rng(seed).standard_normal(len(free)) * free
    ahead, behind = (moved(at, proxy=sign * step).guide()[0][at.grid.nodes] for sign in (1, -1))
    predicted = (
        proxy_jacobian(at.proxy, at.guide()[1], free, at.grid.nodes, at.level.mm) @ step[free]
    )
    # Cell by cell they differ, because the Jacobian has smooth normals and the heights have facets.
    assert np.median((ahead - behind) / 2 / predicted) == pytest.approx(1, abs=0.05)
    assert spearmanr(predicted, ahead - behind)[0] > 0.9


def test_detail_does_not_pull_on_the_rig():
    at = evaluation()
    ripples = 3e-4 * (-1.0) ** np.arange(at.heights.values.shape[1], dtype="f4")
    plain, rippled = (
        next(block for block in shape_prior(one) if block.name == "slope")
        for one in (at, moved(at, ripples))
    )
    on = plain.weight > 0
    assert np.abs(rippled.residual - plain.residual)[on].min() > 5e-4
    assert np.abs(rippled.outer_residual - plain.outer_residual)[on].mean() < 1e-5
