from dataclasses import replace

import numpy as np
import pytest

from cps_face_addon.core.base.arrays import unit
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.photo.rig import TYPICAL_ALBEDO, Response, Rig, shading
from cps_face_addon.core.solve.joint.image_model import observation
from cps_face_addon.core.solve.joint.image_model.geometry import Geometry
from cps_face_addon.core.solve.joint.image_model.interreflection import Fill, form_factors
from cps_face_addon.core.solve.joint.image_model.jacobians import excess_jacobian
from cps_face_addon.core.solve.joint.image_model.lighting import (
    AMBIENT,
    CAMERA,
    GAINS,
    PARAMETERS,
    Lighting,
)
from cps_face_addon.core.solve.joint.image_model.observation import Observation
from cps_face_addon.core.solve.joint.image_model.radiance import Radiance
from cps_face_addon.core.solve.joint.image_model.shadows import find_horizon
from cps_face_addon.core.solve.joint.numerics.grid import Grid, Heights
from cps_face_addon.core.solve.joint.numerics.planar import mix
from tests.core.solve.joint.problems import SEEDS
from tests.support import LAMPS

CENTRE = np.array([0, 0, -0.7])


HOME = Response(
    1.3,
    0.2,
    5.0,
    0.2,
    np.array([0.05, 0.02, 0.1]),
    0.08 * (1 - np.eye(3)),
    shine=0.1,
    bounce=0.7,
    toe=-0.1,
    shoulder=0.5,
    hue=0.3,
    flattening=0.2,
    stored_channels=True,
    room=np.array([0.03, 0.01, -0.02]),
)


def observe(lighting, colours, slopes):
    x, y = np.random.default_rng(9).uniform(-0.1, 0.1, (2, len(slopes[0])))
    depth, clear = np.full(len(x), 0.7), np.ones((3, len(x)))
    photo, fill = Radiance(colours, 0 * x, lighting), lighting.values[AMBIENT, None] * clear
    return Observation(
        photo, Geometry.of((x, y), depth, slopes), clear, 0 * clear, fill, lambda values: values
    )


def test_a_rig_survives_normalising():
    rig = Rig(LAMPS, np.array([0.1, 0.2, 0.3]), HOME)
    back = Lighting.of(rig, CENTRE).rig()
    assert np.allclose(back.positions, rig.positions)
    assert np.allclose(back.gains, rig.gains)
    for name, value in vars(HOME).items():
        assert np.allclose(getattr(back.response, name), value)


@SEEDS
def test_the_plain_model_is_the_papers_image_equation(seed):
    rig, slopes = (
        Rig(LAMPS, np.array([0.1, 0.2, 0.3])),
        np.random.default_rng(seed).uniform(-0.3, 0.3, (2, 50)),
    )
    lighting = Lighting.of(rig, CENTRE)
    shape = observe(lighting, np.ones((3, 50)), slopes)
    photo = (
        TYPICAL_ALBEDO
        * rig.gains
        * shading(LAMPS, shape.geometry.points.T, shape.geometry.normal.T)
    )
    assert np.abs(observe(lighting, photo.T, slopes).residual()).max() < 0.003


def random_camera(random):
    response = Response(
        exponent=random.uniform(1, 1.7),
        ambient=random.uniform(0.02, 0.05, 3),
        crosstalk=random.uniform(-0.15, 0.3, (3, 3)) * (1 - np.eye(3)),
        toe=random.uniform(-0.3, 0.1),
        shoulder=random.uniform(0, 0.9),
    )
    return Lighting.of(Rig(LAMPS, np.array([0.1, 0.15, 0.2]), response), CENTRE)


def photo_of(lighting, reflected):
    light = np.exp(lighting.values[GAINS, None]) * mix(lighting.mixing, reflected)
    return lighting.curve.values(light)


@SEEDS
def test_any_albedo_comes_back_through_any_camera(seed):
    random = np.random.default_rng(seed)
    lighting, slopes = random_camera(random), random.uniform(-0.2, 0.2, (2, 50))
    albedo = random.uniform(0.75, 1.25, (3, 50))
    shape = observe(lighting, np.full((3, 50), 0.3), slopes)
    photo = photo_of(lighting, albedo * (shape.direct.light + shape.fill))
    assert np.allclose(observe(lighting, photo, slopes).log_albedo, np.log(albedo), atol=0.01)


@SEEDS
def test_the_cameras_jacobian_matches_differences(seed):
    random = np.random.default_rng(seed)
    lighting, light = random_camera(random), random.uniform(0.4, 1, (3, 50)).astype("f4")
    photo, surround = photo_of(lighting, light).astype("f8"), random.uniform(-0.3, 0.3, 50)
    seen = observe(lighting, photo, np.zeros((2, 50)))
    jacobian = excess_jacobian(
        seen, Fill(light, np.zeros((3, 3, 50)), light, light), light, surround
    )
    before = Radiance(photo, surround, lighting).lamps
    for index in np.r_[GAINS, CAMERA]:
        after = Radiance(photo, surround, lighting.stepped(1e-3 * np.eye(PARAMETERS)[index])).lamps
        assert np.allclose((after - before) / 1e-3, jacobian[index], atol=0.02), index


@pytest.mark.parametrize("reflected", [(0.1, 0.9, 0.5), (3.5, 0.8, 0.6)])
def test_a_clipped_channel_is_a_bound_and_spoils_no_other(reflected):
    crosstalk = np.array([[0, -0.35, 0], [-0.1, 0, 0], [0.1, 0, 0]])
    lighting = Lighting.of(Rig(LAMPS, 0.09 / TYPICAL_ALBEDO, Response(crosstalk=crosstalk)), CENTRE)
    true = np.array(reflected)[:, None]
    photo = Radiance(photo_of(lighting, true), np.zeros(1), lighting)
    assert np.abs(photo.lamps - true)[1:].max() > 0.02
    assert np.allclose(photo.completed(true), true, atol=0.002)
    beyond_the_bound = 2 * photo.lamps - true
    assert np.allclose(photo.completed(beyond_the_bound), photo.lamps, atol=0.002)


@SEEDS
def test_a_tone_curve_rises_to_white_and_keeps_greys(seed):
    curve, values = (
        replace(random_camera(np.random.default_rng(seed)).curve, hue=1.0),
        np.linspace(0.01, 1, 60),
    )
    light = curve.each(values)
    assert (np.diff(light) > 0).all() and light[-1] == pytest.approx(1)
    assert np.allclose(curve.values(light), values, atol=0.005)
    assert np.allclose(curve.light(np.array([values] * 3)), light, atol=1e-4)
    assert np.allclose(
        np.log(curve.each(values * 0.999) / light) / np.log(0.999), curve.slope(values), rtol=0.01
    )


def test_light_bounces_in_a_valley_and_not_on_a_ridge():
    grid, (y, x) = Grid(np.ones((41, 41), bool)), np.mgrid[20:-21:-1, -20:21].reshape(2, -1) * 0.002

    def shares(slope):
        normals = unit(np.stack([-slope * np.sign(x), 0 * x, 1 + 0 * x], 1)).T
        factors = form_factors(grid, np.stack([x, y, slope * np.abs(x)]), normals, 2.0)
        return np.asarray(factors.sum(1)).reshape(41, 41)

    assert shares(-1).max() < 1e-6
    # Beside a right-angled crease, the other wall fills half the sky, some of it out of reach.
    assert 0.2 < shares(1)[20, 22] < 0.5


@SEEDS
def test_slope_derivatives_match_differences(seed, monkeypatch):
    # A step holds the highlight's contrast, as it does the weights. This makes it a constant.
    monkeypatch.setattr(observation, "DARKEST", 3.0)
    slopes = np.random.default_rng(seed).uniform(-0.8, 0.8, (2, 50))
    lighting = Lighting.of(Rig(LAMPS, np.full(3, 0.3), HOME), CENTRE)
    seen = observe(lighting, np.full((3, 50), 0.3), slopes)
    for step, derivative in zip(1e-5 * np.eye(2), seen.by_slopes(), strict=True):
        moved = observe(lighting, np.full((3, 50), 0.3), slopes + step[:, None])
        assert np.allclose((moved.residual() - seen.residual()) / 1e-5, derivative, atol=0.06)


def test_a_wall_casts_a_shadow_as_long_as_it_should():
    camera = Camera(101, 9, 700.0, (50.5, 4.5))
    heights = Heights(camera, 0.7, np.zeros((9, 101), "f4"))
    heights.values[:, 44:51] = 0.02
    points = camera.unproject(heights.depth)[4].T
    lamps = CENTRE + 100 * unit(np.array([[-1.0, 0, 1], [1, 0, 2], [0, 0.01, 1]]))
    shadowed = find_horizon(heights, np.ones((9, 101), bool), points, lamps).clearance < 0
    assert shadowed[0, 52:68].all() and not shadowed[0, 73:].any() and not shadowed[0, :44].any()
    assert shadowed[1, 36:43].all() and not shadowed[1, :32].any()
