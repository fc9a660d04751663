import numpy as np

from cps_face_addon.core.solve.joint.image_model.lighting import (
    AMBIENT,
    CROSSTALK,
    GAINS,
    PARAMETERS,
)
from cps_face_addon.core.solve.joint.terms.shadow_level import shadow_level
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    jacobian_error,
    moved,
)


@SEEDS
def test_its_jacobian_matches_differences_at_a_held_brightness(seed):
    at = evaluation()

    def held(other):
        other.seen.brightness = at.seen.brightness
        return shadow_level(other)

    assert jacobian_error(held, at, "rig", seed, np.r_[GAINS, AMBIENT, CROSSTALK]) < 0.06


def test_too_much_room_light_is_pushed_back():
    at = moved(evaluation(), rig=0.1 * np.isin(range(PARAMETERS), np.r_[AMBIENT]))
    (block,) = shadow_level(at)
    assert ((block.weight * block.residual) @ block.by_rig.values[:, AMBIENT] > 0).all()
