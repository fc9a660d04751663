import numpy as np
import pytest
from scipy import sparse

from cps_face_addon.core.arrays import blur, unit
from cps_face_addon.core.camera import Camera
from cps_face_addon.core.joint.banded import BandedFactor
from cps_face_addon.core.joint.grid import Grid, Heights
from cps_face_addon.core.joint.lighting import Lighting
from cps_face_addon.core.joint.observation import Observation
from cps_face_addon.core.joint.planar import inverse_covariance
from cps_face_addon.core.joint.relief import believable
from cps_face_addon.core.joint.shadows import find_horizon
from cps_face_addon.core.rig import TYPICAL_ALBEDO, Response, Rig, shading
from tests.support import LAMPS

CENTRE = np.array([0, 0, -0.7])
HOME = Response(1.3, 0.2, 5.0, 0.2, np.array([0.05, 0.02, 0.1]), 0.08 * (1 - np.eye(3)))
SEEDS = pytest.mark.parametrize("seed", range(3))


def observe(lighting, colours, slopes):
    x, y = np.random.default_rng(9).uniform(-0.1, 0.1, (2, len(slopes[0])))
    depth, clear = np.full(len(x), 0.7), np.ones((3, len(x)))
    return Observation(colours, lighting, (x, y), depth, slopes, clear, lambda values: values)


def test_a_rig_survives_normalising():
    rig = Rig(LAMPS, np.array([0.1, 0.2, 0.3]), HOME)
    back = Lighting.of(rig, CENTRE, TYPICAL_ALBEDO).rig(TYPICAL_ALBEDO)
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
    lighting = Lighting.of(rig, CENTRE, TYPICAL_ALBEDO)
    shape = observe(lighting, np.ones((3, 50)), slopes)
    photo = TYPICAL_ALBEDO * rig.gains * shading(LAMPS, shape.points.T, shape.normal.T)
    assert np.abs(observe(lighting, photo.T, slopes).residual()).max() < 0.003


@SEEDS
def test_slope_derivatives_match_differences(seed):
    slopes = np.random.default_rng(seed).uniform(-0.8, 0.8, (2, 50))
    lighting = Lighting.of(Rig(LAMPS, np.full(3, 0.3), HOME), CENTRE, TYPICAL_ALBEDO)
    seen = observe(lighting, np.full((3, 50), 0.3), slopes)
    for step, derivative in zip(1e-5 * np.eye(2), seen.by_slopes(), strict=True):
        moved = observe(lighting, np.full((3, 50), 0.3), slopes + step[:, None])
        assert np.allclose((moved.residual() - seen.residual()) / 1e-5, derivative, atol=0.06)


@SEEDS
def test_the_banded_factor_solves_like_a_dense_one(seed):
    random = np.random.default_rng(seed)
    grid = Grid(random.random((14, 9)) > 0.2)
    matrix = grid.bend.T @ grid.bend + sparse.diags(random.uniform(0.1, 1, grid.node_count))
    right = random.standard_normal((grid.node_count, 3))
    factor = BandedFactor(matrix.tocsr())
    assert np.allclose(
        factor.backward(factor.forward(right)[:, 2]), np.linalg.solve(matrix.toarray(), right[:, 2])
    )


def test_planar_inverses_are_inverses():
    random = np.random.default_rng(0)
    shared, diagonal = np.cov(random.standard_normal((3, 9))), random.random((3, 20))
    literal = np.linalg.inv(shared + diagonal.T[:, None] * np.eye(3))
    assert np.allclose(inverse_covariance(shared, diagonal).transpose(2, 0, 1), literal)


def test_a_wall_casts_a_shadow_as_long_as_it_should():
    camera = Camera(101, 9, 700.0, (50.5, 4.5))
    heights = Heights(camera, 0.7, np.zeros((9, 101), "f4"))
    heights.values[:, 44:51] = 0.02
    points = camera.unproject(heights.depth)[4].T
    lamps = CENTRE + 100 * unit(np.array([[-1.0, 0, 1], [1, 0, 2], [0, 0.01, 1]]))
    shadowed = find_horizon(heights, np.ones((9, 101), bool), points, lamps).clearance < 0
    assert shadowed[0, 52:68].all() and not shadowed[0, 73:].any() and not shadowed[0, :44].any()
    assert shadowed[1, 36:43].all() and not shadowed[1, :32].any()


def test_relief_is_believed_unless_there_is_as_much_curl():
    signal, noise, curl = (
        blur(f, 0.7) for f in np.random.default_rng(0).standard_normal((3, 128, 128), "f4")
    )
    assert np.allclose(believable(signal, 0 * curl, 8), signal, atol=1e-4)
    assert believable(noise, curl, 8).std() < 0.55 * noise.std()
