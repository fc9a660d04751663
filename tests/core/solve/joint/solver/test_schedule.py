import numpy as np
import pytest

from cps_face_addon import Progress, Settings
from cps_face_addon.core.base.arrays import depth_inside
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.solve import pipeline
from cps_face_addon.core.solve.joint.solver.schedule import EAGER, SHAPE_STEPS, find_shape
from tests.support import SHARED, needs_shared, read


@needs_shared
@pytest.mark.parametrize("name", ["skin-042", "skin-140"])
def test_a_face_that_is_unlike_its_proxy_has_mostly_settled_when_the_steps_end(name):
    photo = read(next(SHARED.glob(f"skins/{name}/capture.*")))
    capture, found = pipeline.calibrate(photo, Shots(), None, Settings(), Progress())
    usual, hasty = SHAPE_STEPS["full"], ((4.0, 2), (2.0, 3))
    shapes = [
        find_shape(capture, found.proxy, found.rig, steps, Progress(), None, found.parts, EAGER)
        for steps in (usual, hasty, (*usual, (2.0, 15)))
    ]
    inner = depth_inside(shapes[0].level.grid.nodes) > 3  # the rim may lie on the background
    *ends, settled = (one.estimate.heights.values[inner] for one in shapes)
    left, hasty_left = (np.std(end - settled) for end in ends)
    assert left < 0.75 * hasty_left
