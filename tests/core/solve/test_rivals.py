"""Each rival recovers a surface that meets its own assumptions."""

import numpy as np
import pytest

import cps_face_addon
from cps_face_addon import PaperSettings, Progress, Settings
from cps_face_addon.core import settings
from cps_face_addon.core.base.arrays import degrees_between, unit
from cps_face_addon.core.face.proxy.maps import rasterise_proxy
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.core.photo.rig import light_vectors
from cps_face_addon.core.solve import pipeline
from cps_face_addon.core.solve.paper.calibration import calibrate
from cps_face_addon.core.solve.paper.chromaticity import candidate_grid
from cps_face_addon.core.solve.rivals import ck16, os18, vh12
from tests.support import LAMPS, known_proxy, shade

DIRECTIONS = unit(LAMPS - (0, 0, -0.7))
Y, X = np.mgrid[1:-1:96j, -1:1:96j]
HEIGHT = 0.05 * np.sin(7 * X + 1) * np.cos(6 * Y) - 0.15 * (X**2 + Y**2)
_DOWN, _RIGHT = np.gradient(HEIGHT, 2 / 95)
NORMALS = unit(np.dstack([-_RIGHT, _DOWN, np.ones_like(X)]))


def test_every_named_method_exists():
    assert list(pipeline.METHODS) == list(settings.ABILITIES)
    for name, can in settings.ABILITIES.items():
        method = pipeline.METHODS[name]
        has = method.reuse_lights, method.frame_solver, method.multi_view
        assert (can.keeps_rig, can.tracks, can.combines) == tuple(map(bool, has))


def test_vh12_with_distant_lamps_one_chromaticity_and_a_partly_wrong_proxy():
    random, normals = np.random.default_rng(0), NORMALS.reshape(-1, 3)[::5]
    colours = normals @ DIRECTIONS.T * (0.6, 0.3, 0.2) * random.uniform(0.3, 1, (len(normals), 1))
    coarse = normals.copy()
    coarse[::4] = unit(coarse[::4] + random.normal(0, 0.5, coarse[::4].shape))
    matrix = vh12.calibration_matrix(colours, coarse, 300, random)
    assert degrees_between(colours @ np.linalg.inv(matrix).T, normals).mean() < 1


def test_ck16_with_distant_lamps_and_piecewise_constant_albedo():
    albedo = np.where((X + 0.3 * Y > 0.1)[..., None], (0.7, 0.5, 0.4), (0.3, 0.55, 0.6))
    colours = albedo * (NORMALS @ DIRECTIONS.T)
    found = ck16.patch_normals(colours, np.ones(X.shape, bool), DIRECTIONS, Progress())
    one_colour = (colours / albedo.mean((0, 1))) @ np.linalg.inv(DIRECTIONS).T
    errors = degrees_between(found, NORMALS)
    assert np.median(errors) < 4
    assert errors.mean() < 0.35 * degrees_between(one_colour, NORMALS).mean()


def test_os18_with_near_lamps_and_a_few_scattered_albedos():
    paper, random = PaperSettings(grid_step=3.0, delta_b=0.01), np.random.default_rng(0)
    grid = candidate_grid(paper.grid_step)
    albedos = np.array([grid[18, 13], 0.5 * grid[21, 9], 1.7 * grid[14, 17]])
    albedo = albedos[random.choice(3, X.size, p=(0.6, 0.25, 0.15))]
    lights = light_vectors(
        LAMPS, np.dstack([0.07 * X, 0.07 * Y, 0.07 * HEIGHT - 0.7]).reshape(-1, 3)
    )
    colours = albedo * (lights @ NORMALS.reshape(-1, 3, 1))[..., 0]
    profiles = (np.linalg.inv(lights) * colours[:, None]).astype("f4")
    chromaticity = os18.consensus_chromaticities(profiles, paper, Progress())
    found = (profiles @ (1 / chromaticity)[..., None])[..., 0]
    assert np.mean(degrees_between(found, NORMALS.reshape(-1, 3)) < 0.1) > 0.95


def test_plain_ransac_with_constant_albedo_and_exact_geometry():
    proxy = known_proxy()
    maps, paper = (
        rasterise_proxy(proxy, proxy.camera),
        PaperSettings(iterations=300, tau=1e-3, plain_ransac=True),
    )
    assert (
        np.abs(calibrate(shade(proxy, painted=False), maps, paper, Progress())[0] - LAMPS).max()
        < 0.005
    )


@pytest.mark.parametrize("method", ["vh12", "ck16", "os18"])
def test_a_rival_runs_from_photo_to_files(photo, truth, tmp_path, method):
    chosen = Settings(method=method, focal_mm=84, paper=PaperSettings(grid_step=3.0))
    result = cps_face_addon.reconstruct(photo, tmp_path, settings=chosen, lights=truth.lights)
    assert compare(result._whole.surface, result.lights, truth).errors.surface < 20
