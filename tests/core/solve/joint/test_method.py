"""The whole method on rendered faces, and on real photos where those are at hand."""

import json

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cps_face_addon
from cps_face_addon import Settings
from cps_face_addon.core.base.arrays import degrees_between, length, unit
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.core.photo.rig import shading
from tests.support import LAMPS, QUICK, SHARED, known_proxy, needs_shared, save_photo, shade

KNOWN = Settings(focal_mm=84)


def errors_of(result, truth):
    return compare(result._whole.surface, result.lights, truth).errors


def test_a_clean_photo_gives_an_accurate_face(result, truth):
    errors = errors_of(result[0], truth)
    assert errors.surface < 5
    assert errors.depth_mm < 1.5
    assert errors.light_deg < 3.5
    assert errors.light_rel < 0.2
    assert errors.covered > 0.97
    assert result[0].warnings == ()
    surface = result[0]._whole.surface
    assert {m.dtype for m in (surface.position, surface.normal, surface.albedo)} == {np.dtype("f4")}
    assert np.mean(~truth.head[surface.window.slices][surface.mask]) < 0.005


def test_confidence_is_low_where_the_error_is_high(result, truth):
    surface = result[0]._whole.surface
    degrees = compare(surface, result[0].lights, truth).degrees
    sure, unsure = (
        (degrees >= 0) & where for where in (surface.confidence > 0.8, surface.confidence < 0.4)
    )
    assert degrees[unsure].mean() > 2 * degrees[sure].mean()


def test_a_face_that_noise_has_spoilt_gets_a_warning_that_says_so(linear, truth, tmp_path):
    noisy = linear + np.random.default_rng(0).normal(0, 0.26, linear.shape).astype("f4")
    result = cps_face_addon.reconstruct(save_photo(tmp_path / "a.png", noisy), settings=KNOWN)
    assert errors_of(result, truth).surface > 10
    assert "most likely because the photo is noisy" in " ".join(result.warnings)


def test_the_same_input_gives_the_same_output(photo, result):
    again = cps_face_addon.reconstruct(photo, settings=KNOWN)
    assert np.array_equal(again.mesh()[0], result[0].mesh()[0])


def test_an_unknown_focal_length_costs_little(photo, result, truth):
    guessed = cps_face_addon.reconstruct(photo)
    assert errors_of(guessed, truth).surface < errors_of(result[0], truth).surface + 1


def test_known_lamps_give_the_face_its_size(photo, truth):
    result = cps_face_addon.reconstruct(photo, settings=QUICK, lights=1.08 * truth.lights)
    assert np.array_equal(result.lights, 1.08 * truth.lights)
    assert result.warnings == ()
    surface = result._whole.surface
    middle = -np.median(surface.position[surface.confidence > 0.5][:, 2])
    assert middle / np.median(truth.depth[truth.mask]) == pytest.approx(1.08, abs=0.04)


@pytest.mark.parametrize(
    ("spoil", "measure", "least", "most"),
    [
        (lambda image: image**1.5, lambda r: r.exponent, 1.3, 1.7),
        (
            lambda image: image @ (0.8 * np.eye(3) + 0.08),
            lambda r: r.ambient + r.crosstalk.sum(1),
            0.06,
            0.25,
        ),
    ],
)
def test_a_home_rigs_faults_are_measured(linear, truth, tmp_path, spoil, measure, least, most):
    result = cps_face_addon.reconstruct(
        save_photo(tmp_path / "a.png", spoil(linear)), settings=KNOWN
    )
    assert least < np.mean(measure(result._whole.rig.response)) < most
    assert errors_of(result, truth).surface < 6


@pytest.mark.parametrize("way", [(1, 0), (-1, 0), (0, 1)])
def test_light_from_a_window_or_the_ceiling_is_not_taken_for_turned_lamps(
    linear, truth, tmp_path, way
):
    lamps = shading(truth.lights, truth.camera.unproject(truth.depth), truth.normal).clip(0)
    albedo = linear.sum(2, keepdims=True) / (lamps.sum(2, keepdims=True) + 0.05 * lamps.max())
    room = (truth.normal @ unit(np.array([*way, 0.7]))).clip(0)[..., None] * truth.head[..., None]
    lit = linear + 0.2 * np.percentile(lamps[truth.mask], 90) * albedo * room
    result = cps_face_addon.reconstruct(save_photo(tmp_path / "a.png", 0.8 * lit), settings=KNOWN)
    assert result._whole.rig.response.room[:2] @ way > 0.02
    assert errors_of(result, truth).light_deg < 4
    assert result.warnings == ()


def test_lamps_in_the_wrong_order_are_noticed(photo, truth):
    result = cps_face_addon.reconstruct(photo, settings=QUICK, lights=truth.lights[[1, 2, 0]])
    assert "do not match the photo" in " ".join(result.warnings)
    assert 0.1 < np.ptp(result.mesh()[0][:, 1]) < 0.3


def test_a_mole_is_colour_and_not_shape(linear, result, tmp_path):
    clean = result[0]._whole
    x, y = clean.proxy.landmarks[50].astype(int)
    mole = cv2.GaussianBlur(
        cv2.circle(np.zeros(linear.shape[:2], "f4"), (int(x), int(y)), 5, 1, -1), (0, 0), 1
    )
    spotted = linear * np.exp(-mole[..., None] * (0.7, 0.9, 1.0))
    surface = cps_face_addon.reconstruct(
        save_photo(tmp_path / "a.png", spotted), settings=KNOWN
    )._whole.surface
    spot, window = mole[surface.window.slices] > 0.1, clean.surface.window
    rows, columns = np.nonzero(mole > 0.1)
    before = rows - window.top, columns - window.left
    assert degrees_between(surface.normal[spot], clean.surface.normal[before]).mean() < 3
    assert (surface.albedo[spot] / clean.surface.albedo[before]).mean(1).min() < 0.55


def test_detail_strength_scales_the_fine_relief(photo):
    def roughness(detail):
        surface = cps_face_addon.reconstruct(
            photo, settings=Settings(quality="preview", detail=detail)
        )._whole.surface
        return np.median(length(np.diff(surface.normal, 2, axis=0))[surface.confidence[1:-1] > 0.8])

    assert roughness(3) > 1.6 * roughness(0)


@pytest.mark.parametrize(
    ("words", "yaw", "lamps", "gain"),
    [
        ("nearly in a line", 0, [[0, 0.01, -0.3], [-0.2, 0, -0.3], [0.2, 0, -0.3]], 1),
        ("head is turned", 45, LAMPS, 1),
        ("overexposed", 0, LAMPS, 2),
        ("in shadow", 0, [[0, 0.4, -0.55], [-0.4, -0.2, -0.55], [0.4, -0.2, -0.55]], 1),
    ],
)
def test_a_poor_capture_gets_advice(tmp_path, words, yaw, lamps, gain):
    proxy = known_proxy(rotation=Rotation.from_euler("y", yaw, degrees=True).as_matrix())
    photo = save_photo(tmp_path / "a.png", gain * shade(proxy, lamps))
    assert words in " ".join(cps_face_addon.reconstruct(photo, settings=QUICK).warnings)


@needs_shared
@pytest.mark.parametrize("name", ["close-up", "shout"])
def test_real_single_shots_get_their_lamps_and_no_warning(name):
    known = json.loads((SHARED / f"photos/{name}.json").read_text())["degrees_between"]
    result = cps_face_addon.reconstruct(
        SHARED / f"photos/{name}.png", settings=Settings(quality="preview")
    )
    lamps = result.lights - result.mesh()[0].mean(0)
    assert np.abs(degrees_between(lamps, np.roll(lamps, -1, 0)) - list(known.values())).mean() < 6
    assert result.read_as == "linear (judged from the face)"
    assert result.warnings == ()


@needs_shared
def test_real_lamps_are_found():
    known = json.loads((SHARED / "photos/led-rig.json").read_text())
    settings = Settings(focal_mm=known["focal_mm"])
    result = cps_face_addon.reconstruct(SHARED / "photos/led-rig.png", settings=settings)
    centre = result.mesh()[0].mean(0)
    true = np.array(known["lights"]) - centre * 0.7 / -centre[2]
    assert degrees_between(result.lights - centre, true).mean() < 6


def test_the_solve_is_summarised_in_the_result_and_under_verbose(photo, tmp_path, capsys):
    command = ["reconstruct", str(photo), "--out", str(tmp_path), "--quality", "preview"]
    assert cps_face_addon.main([*command, "--verbose"]) == 0
    solver, printed = (
        json.loads((tmp_path / "result.json").read_text())["solver"],
        capsys.readouterr().out,
    )
    scores = [one["score"] for one in solver["hypotheses"]]
    assert len(scores) > 1 and scores == sorted(scores)
    assert [level["stage"] for level in solver["levels"]] == [
        "start",
        "lights",
        "lights",
        "shape",
        "shape",
        "shape",
    ]
    start = solver["levels"][0]
    assert 0 < start["last_costs"]["photometric"] < start["first_costs"]["photometric"]
    for words in (f"chosen: score {scores[0]:.2f}", "photometric", "step limit", "stage relief"):
        assert words in printed
    assert cps_face_addon.main(command) == 0
    assert "photometric" not in capsys.readouterr().out
