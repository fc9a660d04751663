import numpy as np
import pytest

from cps_face_addon.core.base.arrays import length, smoothstep, unit
from cps_face_addon.core.face.model.eyeball import Eyeball, radius_at
from cps_face_addon.core.face.parts.aperture import Aperture, traced
from cps_face_addon.core.face.parts.patch import Patch
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.solve.joint.numerics.grid import Heights
from cps_face_addon.core.solve.joint.refinement.furrows import deepened


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)


def random_patch(random):
    return Patch.along(random.uniform(200, 300, 2), random.normal((3, 0)), 0.3, (40, 24), 0.2)


def test_a_patch_draws_each_place_where_the_photo_has_it(random):
    patch, whole = random_patch(random), Camera.from_focal_mm(500, 500, 80)
    view = whole.scaled(random.uniform(0.5, 2))
    at, x, y = patch.under(view, whole)
    inside = (np.abs(x) < 19) & (np.abs(y) < 11)
    drawn = patch.drawn(patch.places, view, whole)[at]
    assert drawn[inside] == pytest.approx(np.dstack([x, y])[inside], abs=0.02)


def test_a_noisy_edge_is_traced_from_a_guide_that_is_a_millimetre_off(random):
    patch = random_patch(random)
    edge = random.uniform(-2, 2) + 3 * np.cos(patch.xs / 12)
    evidence = 2 * np.exp(-(((patch.ys - edge) / 0.3) ** 2))
    evidence += random.normal(0, 0.5, evidence.shape)
    found = traced(patch, evidence.astype("f4"), edge + np.sin(patch.xs / 9 + 1), 1.0, 2.0)
    assert np.abs(found - edge).mean() < 0.12


def test_a_slits_distance_is_zero_on_its_outline(random):
    patch = random_patch(random)
    half = random.uniform(2, 5) * (1 - (patch.xs / 14) ** 2)
    aperture = Aperture.of(patch, -half, half, np.array([-14, 14]), 2)
    assert np.abs(patch.read(aperture.distance, *patch.to_mm(aperture.outline(40)).T)).max() < 0.3
    assert aperture.distance.min() == pytest.approx(-half.max(), abs=0.3)


def test_rays_meet_an_eyeball_on_its_surface(random):
    ball = Eyeball(np.array([0.03, 0.02, -0.6]), unit(random.normal((0, 0, 5))), 1.05)
    rays = (ball.centre + random.uniform(-0.007, 0.007, (200, 3))) / 0.6
    rays /= -rays[:, 2:]
    out = rays * ball.depth(rays)[:, None] - ball.centre
    assert length(out) == pytest.approx(1.05 * radius_at(unit(out) @ ball.gaze), abs=3e-5)


def test_a_faint_line_is_deepened_and_noise_alone_is_not(random):
    camera, rows = Camera.from_focal_mm(200, 200, 500), np.arange(200)[:, None]
    flat = Heights(camera, 0.00025 * camera.focal_px, np.zeros((200, 200), "f4"))
    noise = np.exp(random.normal(0, 0.03, (200, 200, 3))).astype("f4")
    line = 1 - 0.04 * smoothstep(4, 0, np.abs(rows - 100.0))[..., None]
    plain, lined = (
        deepened(flat, albedo.astype("f4"), np.ones((200, 200), "f4"), 2.0).values
        for albedo in (noise, noise * line)
    )
    assert np.abs(np.diff(plain)).mean() / flat.spacing < 0.004
    assert lined[99:102].mean() < -5 * plain.std()
