import numpy as np
import pytest

from cps_face_addon.core.solve.joint.numerics.operators import CellWeight
from cps_face_addon.core.solve.joint.terms.objective import TERMS
from tests.core.solve.joint.problems import SEEDS, evaluation, moved, smooth_field


@SEEDS
def test_every_weight_is_a_precision_however_wrong_the_shape_is(seed):
    """Else the normal equations have no Cholesky factor."""
    at, random = evaluation(), np.random.default_rng(seed)
    at = moved(at, heights=0.004 * smooth_field(at.heights.values.shape, seed))
    for block in (block for term in TERMS for block in term(at)):
        weight = block.weight.matrix() if isinstance(block.weight, CellWeight) else block.weight
        a, b = random.standard_normal((2, len(block.residual)))
        if weight.ndim == 1:
            assert (weight >= 0).all(), block.name
        else:
            assert a @ (weight @ b) == pytest.approx(b @ (weight @ a), rel=1e-4), block.name
            assert a @ (weight @ a) > 0, block.name
        assert np.isfinite(block.residual).all(), block.name
