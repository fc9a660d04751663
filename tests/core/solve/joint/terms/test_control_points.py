import numpy as np
import pytest

from cps_face_addon.core.geometry.control_points import ControlPoints
from cps_face_addon.core.solve.joint.terms.control_points import control_points
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    jacobian_error,
    problem,
)


def with_points(nearer):
    points = problem()[1].proxy.marks
    return evaluation(
        control_points=ControlPoints(points * (1 + nearer / points[:, 2:]), np.ones(468))
    )


@SEEDS
def test_its_jacobian_matches_differences(seed):
    assert jacobian_error(control_points, with_points(0), "heights", seed) < 0.01


def test_the_residual_is_the_gap_in_depth():
    (on,), (off,) = (control_points(with_points(nearer)) for nearer in (0, 0.002))
    assert np.median(on.residual - off.residual) == pytest.approx(0.002, rel=0.15)
