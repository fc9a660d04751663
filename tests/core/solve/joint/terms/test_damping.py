from cps_face_addon.core.solve.joint.terms.damping import damping
from tests.core.solve.joint.problems import (
    evaluation,
)


def test_it_shortens_steps_and_pulls_nowhere():
    blocks = list(damping(evaluation()))
    assert len(blocks) == 3
    assert all((block.weight > 0).all() and not block.residual.any() for block in blocks)
