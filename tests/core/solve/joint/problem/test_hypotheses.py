"""Blending camera hypotheses."""

import numpy as np
import pytest

from cps_face_addon.core.photo.capture import Origin
from cps_face_addon.core.solve.joint.problem.hypotheses import blend, hypotheses
from tests.core.solve.joint.problems import SEEDS

EVERY = hypotheses(Origin(), True, 1.2, None)


@pytest.mark.parametrize("index", range(len(EVERY)))
def test_a_blend_of_one_is_that_one(index):
    own, blended = EVERY[index], blend(EVERY, np.eye(len(EVERY))[index])
    assert (blended.name, blended.linear) == (own.name, own.linear)
    for expected, found in zip(own.prior(np.zeros(3)), blended.prior(np.zeros(3)), strict=True):
        assert found == pytest.approx(expected, abs=1e-9)


@SEEDS
def test_a_tie_that_tips_the_other_way_hardly_changes_the_prior(seed):
    pair = np.random.default_rng(seed).choice(EVERY, 2, replace=False)
    one, other = (blend(pair, np.array([w, 1 - w])).prior(np.zeros(3)) for w in (0.499, 0.501))
    assert one[0] == pytest.approx(other[0], abs=0.002)
    assert np.diag(one[1]) == pytest.approx(np.diag(other[1]), rel=0.1)
