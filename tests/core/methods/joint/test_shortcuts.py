"""The fast ways give what the plain ones do."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.transform import Rotation

import cps_face_addon
from cps_face_addon import Progress, Settings
from cps_face_addon.core import pipeline
from cps_face_addon.core.base.arrays import blur, degrees_between
from cps_face_addon.core.base.least_squares import BlockFactor
from cps_face_addon.core.base.noise import seeded_noise
from cps_face_addon.core.base.parallel import chunks
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.resampling import RowReader, resample
from cps_face_addon.core.methods.joint.numerics.grid import Grid
from cps_face_addon.core.methods.joint.refinement import upsampling
from cps_face_addon.core.methods.joint.terms.shape_prior import BENDS, SLOPES
from cps_face_addon.core.photo.develop import Shots
from tests.sitter import RIG, shot
from tests.support import QUICK, read, save_photo


@pytest.mark.parametrize("seed", range(3))
def test_forms_summed_as_pictures_are_the_products_of_matrices(seed):
    random = np.random.default_rng(seed)
    grid = Grid(random.random((9, 12)) < 0.8)
    own = random.normal(size=(2, 2, grid.cell_count))
    own, between = own + own.swapaxes(0, 1), random.normal(size=(2, 2, len(grid.pairs)))
    slopes, (a, b), expected = (grid.right, grid.up), grid.pairs.T, 0
    for i, j in np.ndindex(2, 2):
        pairs = slopes[i][a].T @ sparse.diags(between[i, j]) @ slopes[j][b]
        expected += slopes[i].T @ sparse.diags(own[i, j]) @ slopes[j] + pairs + pairs.T
    assert abs(grid.forms.matrix(grid.forms.of_slopes(own, between)) - expected).max() < 1e-12


@pytest.mark.parametrize("stencil", BENDS + SLOPES)
def test_a_stencil_on_pictures_is_its_matrix(stencil):
    random = np.random.default_rng(0)
    grid = Grid(random.random((9, 12)) < 0.6)
    forms, index = grid.forms, np.pad(grid.node_index, (0, 2), constant_values=-1)
    rows = []
    for y, x in np.ndindex(grid.nodes.shape):
        if min(members := [index[y + down, x + right] for down, right in stencil.offsets]) >= 0:
            rows.append(np.bincount(members, stencil.weights, grid.node_count))
    matrix, values, fits = np.array(rows), random.normal(size=grid.node_count), forms.fits(stencil)
    weights = fits * random.random(len(fits))
    form = forms.matrix(forms.of_squares([(stencil, weights)])).toarray()
    assert np.allclose(forms.applied(stencil, forms.picture(values))[fits], matrix @ values)
    assert np.allclose(forms.spread([(stencil, weights)]), weights[fits] @ matrix)
    assert np.allclose(form, matrix.T * weights[fits] @ matrix)


@pytest.mark.parametrize("channels", [(), (3,)])
def test_a_map_enlarged_by_rows_is_the_enlarged_map(channels):
    values = np.random.default_rng(0).random((12, 9, *channels), "f4")
    small = Camera(9, 12, 20, (4, 7))
    large = small.scaled(4)
    read = RowReader(values, small, large)
    found = np.concatenate([read(rows) for rows in chunks(large.height, 5)]).transpose(0, 2, 1)
    assert np.allclose(found, np.atleast_3d(resample(values, small, large)), atol=1e-5)


@pytest.mark.parametrize("size", [5, 256, 700])
def test_solving_in_blocks_is_solving(size):
    random = np.random.default_rng(size)
    root, right = random.normal(size=(size, size)), random.normal(size=(size, 3))
    matrix = root @ root.T + np.eye(size)
    factor = BlockFactor(lambda columns: matrix[columns.start :, columns], right)
    solved = np.transpose([factor.backward(half) for half in factor.forward.T])
    assert np.allclose(matrix @ solved, right)


def test_quick_noise_is_the_same_noise():
    noise, points = seeded_noise(0), np.random.default_rng(0).normal(0, 40, (5000, 3))
    assert np.abs(noise.quickly(points, 0.3) - noise(points, 0.3)).max() < 0.1


@pytest.mark.parametrize("factor", [2, 3, 4, 7])
def test_an_enlarged_slope_has_no_ripples_and_no_joins_between_bands(factor):
    y, x = np.mgrid[:30, :20].astype("f4")
    large = upsampling.Upsampler(factor, 30 * factor, 20 * factor).softly(2 * x - 3 * y)
    rows = np.vstack([large[slice(top, top + 5)] for top in range(0, 30 * factor, 5)])
    inner = rows[5 * factor : -5 * factor, 5 * factor : -5 * factor]
    assert np.allclose(np.diff(inner, axis=0), -3 / factor, atol=1e-3)
    assert np.allclose(np.diff(inner, axis=1), 2 / factor, atol=1e-3)


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_relief_beyond_the_working_pixels_is_found_as_by_the_whole_model(
    tmp_path, monkeypatch, suffix
):
    truth, settings = shot(height=900), Settings(focal_mm=84)
    photo = save_photo(tmp_path / f"photo.{suffix}", truth.under())
    found = pipeline.calibrate(read(photo), Shots(), RIG, QUICK, Progress())
    scores = []
    for mm in (0.25, 1.0):
        monkeypatch.setattr(upsampling, "WORKING_MM", mm)
        surface = pipeline.recover_surface(*found, settings, Progress()).surface
        at = surface.window.slices
        face = truth.face[at] & surface.mask
        fine = [(n - blur(n, 2))[face].clip(-0.1, 0.1) for n in (surface.normal, truth.normal[at])]
        albedo = [(a - blur(a, 2))[face] for a in (surface.albedo, truth.albedo[at])]
        likeness = [np.corrcoef(a.ravel(), b.ravel())[0, 1] for a, b in (fine, albedo)]
        scores.append([degrees_between(surface.normal, truth.normal[at])[face].mean(), *likeness])
    whole, quick = scores
    assert quick[0] < whole[0] + 0.5
    assert quick[1] > 0.8 * whole[1] > 0.1
    assert quick[2] > 0.8 * whole[2] > 0.1


def test_a_kept_rig_is_taken_over_until_a_lamp_has_moved(tmp_path):
    def calibrated(picture, kept=None):
        file = read(save_photo(tmp_path / "photo.png", picture))
        capture, proxy = pipeline.open_face(file, Shots(), QUICK, Progress())
        return pipeline.estimate_lights(capture, proxy, None, QUICK, Progress(), kept)[1]

    first = calibrated(shot().under())
    second = calibrated(0.7 * shot(yaw=6).under(), first)
    assert np.allclose(second.rig.positions, first.rig.positions)
    assert second.rig.gains * second.rig.skin == pytest.approx(
        0.7 * first.rig.gains * first.rig.skin, rel=0.1
    )
    moved, centre = RIG.copy(), first.proxy.centre
    moved[1] = centre + Rotation.from_euler("x", 20, degrees=True).apply(RIG[1] - centre)
    third = calibrated(shot().under(moved), first)
    assert degrees_between(third.rig.positions - centre, moved - centre).max() < 7


def test_an_eye_distance_out_of_range_is_refused():
    with pytest.raises(cps_face_addon.InputError, match="eye distance in mm"):
        Settings(eye_distance_mm=6.3)
