"""From many lights to three lamps."""

import numpy as np
import pytest

from cps_face_addon.core.base.arrays import unit
from cps_face_addon.core.face.sitting.grouping import grouped

TRIANGLE = np.array([(0, 0.5), (-0.45, -0.25), (0.45, -0.25)])


def lit(places, random):
    normals = unit(np.column_stack([random.normal(0, 0.3, (500, 2)), np.ones(500)]))
    ways = unit(np.column_stack([places, np.ones(len(places))]))
    return normals @ ways.T * random.uniform(0.3, 3, len(places)), normals


@pytest.mark.parametrize("seed", range(5))
def test_neighbouring_lights_are_added_whatever_their_order_and_exposure(seed):
    random = np.random.default_rng(seed)
    corners = random.permutation(np.r_[0:3, random.integers(3, size=seed + 1)])
    groups = grouped(*lit(TRIANGLE[corners] + random.normal(0, 0.03, (len(corners), 2)), random))
    assert groups == sorted(np.flatnonzero(corners == corner).tolist() for corner in range(3))


def test_a_light_in_the_middle_adds_nothing():
    assert grouped(*lit([(0, 0), *1.5 * TRIANGLE], np.random.default_rng(0))) == [[1], [2], [3]]
