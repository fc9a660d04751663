import numpy as np
import pytest

from cps_face_addon import Progress, Settings
from cps_face_addon.core.base.arrays import blur, degrees_between
from cps_face_addon.core.base.parallel import chunks
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.solve import pipeline
from cps_face_addon.core.solve.joint.refinement import upsampling
from cps_face_addon.core.solve.joint.refinement.relief import wiener_filtered
from tests.sitter import RIG, shot
from tests.support import QUICK, read, save_photo


def test_relief_is_believed_unless_there_is_as_much_curl():
    signal, noise, curl = (
        blur(f, 0.7) for f in np.random.default_rng(0).standard_normal((3, 128, 128), "f4")
    )
    assert np.allclose(wiener_filtered(signal.copy(), 0 * curl, 8), signal, atol=1e-4)
    assert wiener_filtered(noise.copy(), curl, 8).std() < 0.55 * noise.std()


@pytest.mark.parametrize("factor", [2, 3, 4, 7])
def test_an_enlarged_slope_has_no_ripples_and_no_joins_between_bands(factor):
    y, x = np.mgrid[:30, :20].astype("f4")
    large = upsampling.Upsampler(factor, np.ones((30 * factor, 20 * factor))).softly(2 * x - 3 * y)
    down, across = (chunks(side * factor, step) for side, step in ((30, 5), (20, 7)))
    rows = np.block([[large[own, columns] for columns in across] for own in down])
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
