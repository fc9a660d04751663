"""Pictures that were lit in turn, as one capture. A render's three channels stand in for them."""

import cv2
import numpy as np
import pytest

import cps_face_addon as cps
from cps_face_addon import InputError, Progress, Settings
from cps_face_addon.core.base.arrays import degrees_between
from cps_face_addon.core.base.files import File
from cps_face_addon.core.face.intake import open_photo
from cps_face_addon.core.face.landmarks import topology
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.photo.tone_curve import USUAL_CURVE
from tests.core.photo import writers as w
from tests.support import SHARED, needs_shared

SKIN = np.array([1, 0.65, 0.5], "f4")


def saved(name, light):
    picture = w.srgb(USUAL_CURVE.values(light))
    return File(name, w.pillow(picture, "JPEG", quality=98, subsampling=0))


def opened(lights, dark=None):
    first, *others = (saved(f"{i}.jpg", light) for i, light in enumerate(lights, 1))
    shots = Shots(dark=None if dark is None else saved("dark.jpg", dark), in_turn=tuple(others))
    return open_photo(first, shots, Settings(), Progress())


def moved(light, degrees, shift):
    size = light.shape[1::-1]
    matrix = cv2.getRotationMatrix2D(np.divide(size, 2), degrees, 1) + np.outer(shift, (0, 0, 1))
    return cv2.warpAffine(light, matrix, size, flags=cv2.INTER_CUBIC)


def miss(capture, lights, mask):
    """Relative, of each channel's light once its gain is matched."""
    found, true = USUAL_CURVE.each(capture.image)[mask], np.stack(lights, -1)[mask, 1]
    return np.abs(found / found.mean(0) - true / true.mean(0)).mean()


@pytest.fixture(scope="module")
def lights(linear):
    return [(0.5 * linear[..., [lamp]] * SKIN).astype("f4") for lamp in range(3)]


def test_a_drifting_head_is_laid_over_the_first_picture(lights, truth):
    capture, _ = opened([lights[0], moved(lights[1], 1.5, (4, -3)), moved(lights[2], -1, (-5, 2))])
    assert miss(capture, lights, truth.mask) < 0.025 and capture.notes == ()
    hue = np.median(capture.white[truth.mask], 0)
    assert hue / hue[0] == pytest.approx(SKIN, abs=0.03)


def test_the_room_is_taken_out_though_the_exposure_follows_the_light(lights, truth):
    room = 0.4 * lights[0] + 0.03
    lit = [gain * (light + room) for gain, light in zip((0.6, 0.75, 0.5), lights, strict=True)]
    assert miss(opened(lit, room)[0], lights, truth.mask) < 0.04
    assert miss(opened(lit)[0], lights, truth.mask) > 0.1


def test_a_blurred_picture_is_left_out_or_else_named(lights):
    soft = cv2.GaussianBlur(lights[1], (0, 0), 3)
    capture, _ = opened([lights[0], soft, *lights[1:]])
    assert capture.notes == ("2.jpg is blurred, and was left out.",)
    assert capture.sitting.names == ("1.jpg", "3.jpg", "4.jpg")
    assert "2.jpg is blurred, so" in opened([lights[0], soft, lights[2]])[0].notes[0]


def test_a_blink_is_left_out(lights):
    shut, marks = lights[2].copy(), opened(lights)[1][0]
    for eye in topology.EYES:
        lid = np.median(shut[tuple(marks[topology.CHEEKS[0]].astype(int).T[::-1])], 0).tolist()
        cv2.ellipse(shut, marks[eye].mean(0).astype(int), (24, 11), 0, 0, 360, lid, -1)
    capture, _ = opened([*lights, shut])
    assert "4.jpg shows a blink" in capture.notes[0] and capture.sitting.names[2] == "3.jpg"


@pytest.mark.parametrize(
    ("third", "cause"),
    [
        (lambda lights: moved(lights[2], 25, (0, 0)), "3.jpg does not show the face as 1.jpg does"),
        (lambda lights: 0 * lights[2], "3.jpg does not show the face"),
        (lambda lights: (lights[0] + lights[1]) / 2, "stand in one line"),
        (lambda lights: lights[2][:-8], "same size"),
    ],
)
def test_a_picture_that_cannot_serve_is_refused_with_its_cause(lights, third, cause):
    with pytest.raises(InputError, match=cause):
        opened([*lights[:2], third(lights)])


def test_pictures_that_differ_only_in_exposure_are_refused(lights):
    with pytest.raises(InputError, match="all lit alike"):
        opened([gain * lights[0] for gain in (1, 0.7, 1.2)])


@needs_shared
def test_a_laptop_in_a_lit_room_gives_a_face_as_good_as_lamps_do_and_its_colour():
    case = SHARED / "sitters/laptop-005"
    truth, pictures = np.load(case / "truth.npz"), sorted((case / "in-turn").iterdir())
    result = cps.reconstruct(pictures[:3], in_turn=True, dark=pictures[3])
    surface = result._whole.surface
    window = surface.window.slices
    scored = truth["mask"][window] & surface.mask
    assert degrees_between(surface.normal, truth["normal"][window].astype("f4"))[scored].mean() < 6
    ours, true = surface.albedo[scored], (truth["albedo"][window][scored] / 255) ** 2.2
    redness = [np.log(one[:, 0] + 0.02) - np.log(one[:, 1] + 0.02) for one in (ours, true)]
    assert np.corrcoef(redness)[0, 1] > 0.7 and abs(np.median(np.subtract(*redness))) < 0.1
    assert result.warnings == ()
