import numpy as np
import pytest

from cps_face_addon.core.base.arrays import degrees_between, largest_region, length, opened, unit
from cps_face_addon.core.base.least_squares import bounded_step
from cps_face_addon.core.base.progress import Progress
from cps_face_addon.core.geometry.camera import Camera, Window
from cps_face_addon.core.geometry.grids import grid_quads, normal_map, planar_normals
from cps_face_addon.core.geometry.integration import (
    integrate,
    solve_poisson,
    solve_screened_poisson,
)
from cps_face_addon.core.geometry.raster import rasterise
from cps_face_addon.core.geometry.resampling import resample, shrink
from cps_face_addon.core.geometry.subdivision import subdivide

CAMERA = Camera.from_focal_mm(60, 44, 40)
SEEDS = pytest.mark.parametrize("seed", range(4))


@SEEDS
def test_points_project_back_to_their_pixel_centres(seed):
    camera = CAMERA.cropped(Window(5, 3, 40, 30)).scaled(1.5)
    depth = np.random.default_rng(seed).uniform(0.3, 2, (camera.height, camera.width))
    centres = np.mgrid[: camera.height, : camera.width][::-1].transpose(1, 2, 0) + 0.5
    assert np.allclose(camera.project(camera.unproject(depth)), centres, atol=1e-4)


def test_shrinking_and_resampling_keep_each_ray():
    x = np.broadcast_to(CAMERA.ray_slopes()[0], (44, 60)).copy()
    small, camera = shrink(x, CAMERA, 0.37)
    assert np.allclose(small[:, :-1], camera.ray_slopes()[0][:, :-1], atol=0.1 / CAMERA.focal_px)
    assert np.allclose(resample(small, camera, CAMERA)[:, 3:-5], x[:, 3:-5], atol=0.002)


@SEEDS
def test_the_rasteriser_agrees_with_ray_casting(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(-0.4, 0.4, (25, 3, 3)) - (0, 0, 1)
    rays = CAMERA.unproject(np.ones((44, 60))).astype("f8")
    nearest = np.full((44, 60), np.inf)
    for triangle in corners:
        weights = rays @ np.linalg.inv(triangle)
        if np.linalg.det(triangle) < 0:  # it faces the camera
            hit = (weights > 0).all(2)
            nearest[hit] = np.minimum(nearest[hit], 1 / weights[hit].sum(1))
    vertices = corners.reshape(-1, 3)
    seen = rasterise(CAMERA, vertices, np.arange(75).reshape(-1, 3))
    assert (seen.mask == np.isfinite(nearest)).all()
    assert np.allclose(seen.interpolate(-vertices[:, 2]), nearest[seen.mask], rtol=1e-4)


@SEEDS
def test_the_poisson_solver_gives_the_least_squares_answer(seed):
    random = np.random.default_rng(seed)
    mask = largest_region(random.random((12, 15)) > 0.25)
    right, down = random.standard_normal((12, 14)), random.standard_normal((11, 15))
    basis = np.eye(mask.size).reshape(*mask.shape, -1)[..., mask.ravel()]
    across, along = mask[:, 1:] & mask[:, :-1], mask[1:] & mask[:-1]
    rows = np.vstack([np.diff(basis, axis=1)[across], np.diff(basis, axis=0)[along]])
    literal = np.linalg.lstsq(rows, np.append(right[across], down[along]), rcond=None)[0]
    fast = solve_poisson(right.astype("f4"), down.astype("f4"), mask, Progress())[mask]
    assert np.allclose(fast - fast.mean(), literal - literal.mean(), atol=5e-3)


@SEEDS
def test_so_does_the_screened_one_with_uneven_weights(seed):
    random = np.random.default_rng(seed)
    steps = [random.standard_normal(shape, "f4") for shape in ((12, 14), (11, 15))]
    weights = tuple(random.uniform(0.01, 1, step.shape).astype("f4") for step in steps)
    basis = np.eye(180).reshape(12, 15, -1)
    rows = np.vstack([np.diff(basis, axis=axis).reshape(-1, 180) for axis in (1, 0)])
    weighted = rows.T * np.append(*weights)
    literal = np.linalg.solve(weighted @ rows + 0.02 * np.eye(180), weighted @ np.append(*steps))
    fast = solve_screened_poisson(*steps, weights, 0.02, 1e-4, Progress())
    assert fast.ravel() == pytest.approx(literal, abs=5e-3)


def test_a_sphere_off_the_axis_is_integrated_in_perspective():
    camera, centre, radius = CAMERA.scaled(4), np.array([0.08, -0.04, -0.5]), 0.1
    rays = unit(camera.unproject(np.ones((camera.height, camera.width))))
    along = rays @ centre
    gap = radius**2 - centre @ centre + along**2
    mask = gap > (0.4 * radius) ** 2
    points = rays * (along - np.sqrt(np.maximum(gap, 0)))[..., None]
    normal = unit(points - centre).astype("f4")
    depth = integrate(normal, mask, camera, -points[..., 2], Progress())
    assert np.abs(depth + points[..., 2])[mask].max() < 1e-4
    recovered = normal_map(depth.astype("f4"), camera)
    assert degrees_between(recovered, normal)[mask].mean() < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_a_depth_maps_normals_are_its_meshs_also_at_cliffs_and_holes(seed):
    random, camera = np.random.default_rng(seed), Camera(400, 500, 900, (150, 260))
    mask = opened(random.random((500, 400)) < 0.9)
    depth = (random.uniform(0.6, 0.61, mask.shape) * mask).astype("f4")
    expected = planar_normals(np.moveaxis(camera.unproject(depth.astype("f8")), -1, 0), mask)
    assert np.abs(normal_map(depth, camera) - np.moveaxis(expected, 0, -1)).max() < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_grid_quads_join_each_four_pixels_that_meet(seed):
    mask = np.random.default_rng(seed).random((300, 700)) < 0.8
    index = np.where(mask, mask.cumsum().reshape(mask.shape) - 1, -1)
    quads = np.dstack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]])
    assert np.array_equal(grid_quads(mask), quads[quads.min(2) >= 0])


def test_grid_quads_face_the_camera():
    mask = np.random.default_rng(0).random((44, 60)) > 0.1
    a, b, c, _ = CAMERA.unproject(np.ones(mask.shape))[mask][grid_quads(mask).T]
    assert np.allclose(np.cross(b - a, c - b), (0, 0, CAMERA.focal_px**-2), atol=1e-7)


@pytest.mark.parametrize("equations", [60, 8])  # with few, a plain active set goes round in circles
def test_a_bounded_step_meets_the_conditions_for_a_minimum(equations):
    random = np.random.default_rng(0)
    low, high = np.append(np.full(29, -0.2), 0), np.append(np.full(29, 0.3), 0)
    for _ in range(30):
        rows, gradient = random.standard_normal((equations, 30)), random.standard_normal(30)
        hessian = rows.T @ rows + 1e-3 * np.eye(30)
        step = bounded_step(hessian, gradient, low, high)
        assert np.allclose(np.clip(step - gradient - hessian @ step, low, high), step)


def test_subdivision_gives_a_cube_its_known_corners():
    cube = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
    quads = np.array(
        [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    )
    matrix, finer = subdivide(quads, 1)
    assert finer.shape == (24, 4)
    assert np.allclose((matrix @ cube)[:8], cube * 5 / 9)
    assert np.allclose(length(matrix @ cube)[8:20], 0.75 * 2**0.5)
