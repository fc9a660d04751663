from cps_face_addon.core.face.proxy.proxy import DOLLY
from cps_face_addon.core.solve.joint.problem.evaluation import Evaluation
from cps_face_addon.core.solve.joint.problem.options import SolverOptions
from cps_face_addon.core.solve.joint.terms.face_prior import face_prior
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    jacobian_error,
    problem,
)


@SEEDS
def test_its_jacobian_matches_differences(seed):
    assert jacobian_error(face_prior, evaluation(), "proxy", seed, slice(DOLLY, None)) < 0.001


def test_a_known_focal_length_leaves_the_distance_free():
    at = Evaluation(*problem(), SolverOptions(proxy=True))
    assert [block.name for block in face_prior(at)] == ["face prior"]
