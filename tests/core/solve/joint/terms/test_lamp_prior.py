import numpy as np
import pytest

from cps_face_addon.core.solve.joint.image_model.lighting import LAMPS, PARAMETERS
from cps_face_addon.core.solve.joint.terms.lamp_prior import lamp_prior
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    jacobian_error,
    moved,
    problem,
)


@SEEDS
@pytest.mark.parametrize("known", [None, np.eye(3) - 0.5])
def test_its_jacobian_matches_differences(seed, known):
    assert jacobian_error(lamp_prior, evaluation(known_lamps=known), "rig", seed) < 0.001


def test_known_lamps_leave_only_their_common_scale_free():
    lamps = problem()[1].lighting.positions
    scaled, shifted = (
        next(lamp_prior(evaluation(known_lamps=k))) for k in (1.02 * lamps, lamps + 0.01)
    )
    assert scaled.residual @ scaled.weight @ scaled.residual < 1
    assert shifted.residual @ shifted.weight @ shifted.residual > 1000


def test_a_rig_far_off_the_cameras_axis_is_pulled_less_than_one_that_is_nearly_on_it():
    def pull(metres):
        step = np.zeros(PARAMETERS)
        step[LAMPS] = np.tile((0, -metres, 0), 3)
        *_, axis = lamp_prior(moved(evaluation(), rig=step))
        return np.linalg.norm(axis.weight * axis.residual)

    assert pull(0.3) < 0.6 * pull(0.07)
