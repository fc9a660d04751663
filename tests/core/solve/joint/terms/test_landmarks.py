import numpy as np
import pytest

from cps_face_addon.core.face.proxy.proxy import DOLLY, POSE
from cps_face_addon.core.solve.joint.terms.landmarks import landmarks
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    jacobian_error,
    moved,
)


@SEEDS
@pytest.mark.parametrize("only", [slice(3), slice(3, DOLLY), [DOLLY], slice(POSE, None)])
def test_its_jacobian_matches_differences(seed, only):
    at = moved(evaluation(), proxy=0.01 * np.eye(POSE + 80 + 52)[0])
    assert jacobian_error(landmarks, at, "proxy", seed, only) < 0.03
