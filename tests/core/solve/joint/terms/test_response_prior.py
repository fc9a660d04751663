import numpy as np

from cps_face_addon.core.solve.joint.image_model.lighting import (
    GAINS,
)
from cps_face_addon.core.solve.joint.problem.evaluation import Evaluation
from cps_face_addon.core.solve.joint.terms.response_prior import response_prior
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    jacobian_error,
    problem,
)


@SEEDS
def test_its_jacobian_matches_differences_at_held_gains(seed):
    assert (
        jacobian_error(response_prior, evaluation(), "rig", seed, slice(GAINS.stop, None)) < 0.001
    )


def test_photos_under_one_rig_share_it():
    whole = evaluation()
    third = Evaluation(*problem(), whole.options, share=1 / 3)
    for one, other in zip(response_prior(whole), response_prior(third), strict=True):
        assert np.allclose(one.weight, 3 * other.weight)
