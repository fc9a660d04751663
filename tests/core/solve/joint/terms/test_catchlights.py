import cv2
import numpy as np
import pytest

from cps_face_addon.core.base.arrays import degrees_between, length, unit
from cps_face_addon.core.face.landmarks import topology
from cps_face_addon.core.face.model.skin import CORNEA_RADIUS
from cps_face_addon.core.solve.joint.problem.catchlight_detection import find_catchlights
from cps_face_addon.core.solve.joint.terms.catchlights import (
    catchlights,
    mahalanobis_distance,
    reflections,
)
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    jacobian_error,
)
from tests.support import LAMPS, known_proxy, shade

PROXY = known_proxy(size=(750, 1000), eyeWide=0.4)
PER_MM = 0.001 / PROXY.metres_per_pixel
# As crosstalk makes them look.
NARROW = LAMPS.mean(0) + 0.65 * (LAMPS - LAMPS.mean(0))


@pytest.fixture(scope="module")
def face():
    return shade(PROXY)


def with_dots(face, lamps=(0, 1, 2), eyes=(0, 1)):
    """By the law of reflection, on a dark iris."""
    image, (rows, columns) = face.copy(), np.mgrid[: face.shape[0], : face.shape[1]] + 0.5
    for eye in eyes:
        front = PROXY.marks[topology.EYES[eye]].mean(0)
        x, y = PROXY.camera.project(front)
        image[np.hypot(columns - x, rows - y) < 5.5 * PER_MM] = 0.04
        for lamp in lamps:
            normal = unit(unit(LAMPS[lamp] - front) - unit(front))
            x, y = PROXY.camera.project(front + CORNEA_RADIUS * (normal + unit(front)))
            image[..., lamp] += np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 2)
    return image


def found_in(image, proxy=PROXY):
    return find_catchlights(image, proxy.camera, proxy, NARROW)


def angles(lamps):
    return degrees_between(lamps - PROXY.centre, np.roll(lamps, 1, 0) - PROXY.centre)


def test_the_dots_open_a_narrow_triangle_to_the_true_one(face):
    found, lamps = found_in(with_dots(face)), NARROW
    for _ in range(10):
        block = reflections(found, PROXY, lamps)
        weighted = block.by_rig.values.T @ block.weight
        hessian, gradient = weighted @ block.by_rig.values, weighted @ block.residual
        step = np.linalg.solve(hessian + 1e3 * np.eye(9), -gradient).reshape(3, 3)
        offsets = lamps + step - PROXY.centre
        lamps = PROXY.centre + unit(offsets) * length(LAMPS - PROXY.centre)[:, None]
    assert np.abs(angles(NARROW) - angles(LAMPS)).min() > 10
    assert np.abs(angles(lamps) - angles(LAMPS)).max() < 2.5


def window(image):
    for outline in topology.EYES:
        x, y = PROXY.landmarks[outline].mean(0).astype(int) + (8, -10)
        image[y : y + 7, x : x + 5] = 0.9


def glasses(image):
    """A lens mirrors the lamps too, further apart, and lays a veil over the eye."""
    for outline in topology.EYES:
        centre = PROXY.landmarks[outline].mean(0)
        for lamp, colour in zip(LAMPS, np.eye(3), strict=True):
            place = (centre + 55 * PER_MM * lamp[:2] * (1, -1)).astype(int)
            cv2.circle(image, place.tolist(), 4, colour.tolist(), -1)
    image += 0.03


@pytest.mark.parametrize("spoil", [window, glasses])
def test_other_reflections_do_not_mislead(face, spoil):
    image = with_dots(face)
    spoil(image)
    found = found_in(image)
    assert found
    assert mahalanobis_distance(found, PROXY, LAMPS) < 3


@pytest.mark.parametrize("spoil", [lambda _: None, window, glasses])
def test_eyes_with_no_dots_give_none(face, spoil):
    image = with_dots(face, lamps=())
    spoil(image)
    assert found_in(image) == ()


def test_two_dots_or_one_eye_still_count(face):
    two, one = found_in(with_dots(face, lamps=(1, 2))), found_in(with_dots(face, eyes=[1]))
    assert [group.lamps for group in two] == [[1, 2]] * 2
    assert [group.eye for group in one] == [1]
    assert max(mahalanobis_distance(found, PROXY, LAMPS) for found in (two, one)) < 3


def test_shut_eyes_give_none():
    shut = known_proxy(size=(750, 1000), eyeBlink=1.0)
    assert found_in(shade(shut), shut) == ()


@SEEDS
def test_its_jacobian_matches_differences(face, seed):
    at = evaluation(catchlights=found_in(with_dots(face)))
    assert jacobian_error(catchlights, at, "rig", seed) < 0.01
