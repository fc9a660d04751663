import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import length
from cps_face_addon.core.base.progress import Progress
from cps_face_addon.core.face.landmarks import pins, topology
from cps_face_addon.core.face.landmarks.search import find_faces, image_pyramid
from cps_face_addon.core.face.proxy.eos_fit import eos_available, fit_with_eos
from cps_face_addon.core.face.proxy.landmark_fit import fit_landmarks
from cps_face_addon.core.face.proxy.maps import rasterise_proxy
from cps_face_addon.core.solve.paper import method as paper
from tests.support import known_proxy, shade

TURN = Rotation.from_euler("yxz", (18, -7, 10), degrees=True)
needs_eos = pytest.mark.skipif(not eos_available(), reason="eos-py has no wheel for this Python")


@pytest.mark.parametrize("fit", [fit_landmarks, pytest.param(fit_with_eos, marks=needs_eos)])
def test_a_fit_recovers_pose_and_expression(fit):
    true = known_proxy(1, TURN.as_matrix(), jawOpen=0.4)
    found = fit(true.model, true.camera, true.landmarks)
    assert np.degrees((Rotation.from_matrix(found.rotation) * TURN.inv()).magnitude()) < 2
    assert found.expression[list(true.model.expression_names).index("jawOpen")] > 0.25
    assert ((found.expression >= 0) & (found.expression <= 1)).all()
    misses = length(found.camera.project(found.place(true.model.landmarks)) - true.landmarks)
    assert misses.mean() * true.metres_per_pixel < 0.0006


def test_the_paper_method_records_which_fit_it_used():
    true = known_proxy()
    fitter = paper.fit_proxy(true.model, true.camera, true.landmarks).fitter
    assert fitter == ("eos" if eos_available() else "landmarks")


def test_the_jacobian_predicts_a_step_in_the_image():
    proxy = known_proxy(2, TURN.as_matrix())
    axes = np.broadcast_to(np.eye(3)[:, None], (3, topology.COUNT, 3))
    moves = np.stack([proxy.jacobian(proxy.model.landmarks, axis) for axis in axes], 1)
    step = 1e-4 * np.random.default_rng(0).standard_normal(moves.shape[2])
    step[6] = 2e-3  # the dolly zoom, whose effect is of second order otherwise
    predicted = proxy.camera.project(proxy.place(proxy.model.landmarks) + moves @ step)
    moved = proxy.stepped(step)
    actual = moved.camera.project(moved.place(proxy.model.landmarks))
    assert np.abs(predicted - actual).max() < 0.05 * np.abs(actual - proxy.landmarks).max()


def test_calibration_pixels_avoid_eyes_brows_and_lips():
    proxy = known_proxy()
    maps = rasterise_proxy(proxy, proxy.camera)
    features = [*np.ravel(topology.EYES), *topology.LIPS, *topology.BROWS[0][5:], 4]
    x, y = proxy.landmarks.astype(int).T
    assert maps.face[y[features], x[features]].all()
    assert not maps.calibration[y[features], x[features]].any()
    assert maps.calibration[y[[50, 280, 151]], x[[50, 280, 151]]].all()


def test_faces_are_found_small_dim_and_side_by_side():
    large, small = known_proxy(1), known_proxy(2, size=(180, 240))
    image = np.zeros((1000, 1600, 3), "f4")
    image[40:520, 1100:1460], image[700:940, 100:280] = shade(large), shade(small)
    faces = find_faces(
        image_pyramid(image * np.array([0.02, 0.05, 0.01], "f4")), Progress(), more=4
    )
    assert len(faces) == 2
    for found, true, corner in zip(faces, (large, small), ((1100, 40), (100, 700)), strict=True):
        assert length(found - corner - true.landmarks).mean() * true.metres_per_pixel < 0.004


def test_noise_holds_no_face():
    noise = np.random.default_rng(0).random((300, 400, 3), "f4")
    assert find_faces(image_pyramid(noise), Progress()) == []


def test_a_pin_is_met_and_leaves_distant_landmarks_alone():
    landmarks = known_proxy().landmarks
    moved = pins.nudged(landmarks, {topology.CHIN: landmarks[topology.CHIN] + (3, 12)})
    assert np.allclose(moved[topology.CHIN] - landmarks[topology.CHIN], (3, 12), atol=0.01)
    assert length(moved - landmarks)[topology.FOREHEAD].max() < 1


def test_two_pins_carry_a_guess_anywhere():
    landmarks = known_proxy().landmarks
    wanted = landmarks @ np.array([[0, 2.0], [-2.0, 0]]) + (900, 40)
    assert np.allclose(pins.carried(landmarks, {33: wanted[33], 152: wanted[152]}), wanted)
