from dataclasses import replace

import cv2
import numpy as np
import pytest

import cps_face_addon
from cps_face_addon import InputError, Settings
from cps_face_addon.core.base.colour import LUMA
from cps_face_addon.core.face.model.skin import IRIS
from tests.sitter import eye_distance_mm, in_white_light, shot
from tests.support import QUICK, read_map, save_photo


@pytest.fixture(scope="module")
def photo(tmp_path_factory):
    return save_photo(tmp_path_factory.mktemp("sitter") / "lamps.png", shot().under())


def test_a_white_photo_gives_its_colours_and_not_its_shadow(photo, tmp_path):
    truth, turned = shot(), shot(yaw=6)
    white = save_photo(tmp_path / "white.png", in_white_light(turned)[0])
    settings = Settings(focal_mm=84, eye_distance_mm=eye_distance_mm())
    result = cps_face_addon.reconstruct(photo, tmp_path / "out", settings=settings, colour=white)
    albedo, position = (read_map(tmp_path / f"out/{name}.exr") for name in ("albedo", "position"))
    face = truth.face & albedo.any(2)
    lips = face & (truth.albedo[..., 0] > 2.4 * truth.albedo[..., 1])
    for part, most in ((face, 3), (lips, 5)):
        means = np.array([[albedo[part].mean(0), truth.albedo[part].mean(0)]], "f4")
        assert np.linalg.norm(np.subtract(*cv2.cvtColor(means, cv2.COLOR_LRGB2Lab)[0])) < most
    shadow, ratio = in_white_light(truth)[1] & face, (albedo @ LUMA) / (truth.albedo @ LUMA + 1e-6)
    assert np.median(ratio[shadow]) == pytest.approx(np.median(ratio[face]), rel=0.1)
    iris = result._whole.surface.anatomy.iris
    assert iris / iris.sum() == pytest.approx(IRIS / IRIS.sum(), abs=0.04)
    assert position[face][:, :2].std(0) == pytest.approx(
        truth.position[face][:, :2].std(0), rel=0.03
    )
    assert not result.warnings


def test_a_strangers_photo_gives_a_warning(photo, tmp_path):
    white = save_photo(tmp_path / "other.png", in_white_light(shot(seed=5, yaw=4))[0])
    result = cps_face_addon.reconstruct(photo, settings=replace(QUICK, skin_tone=0.1), colour=white)
    assert "colour photo other.png does not match" in result.warnings[0]
    assert result.skin[1] < 0.1  # a tone that is set keeps its lightness


def test_a_colour_photo_under_the_lamps_or_without_a_face_is_refused(photo, tmp_path):
    wall = save_photo(tmp_path / "wall.png", np.tile([0.3, 0.1, 0.2], (99, 99, 1)))
    for white, cause in (
        (photo, "lit by coloured lamps"),
        (wall, "No face was found in the colour"),
    ):
        with pytest.raises(InputError, match=cause):
            cps_face_addon.reconstruct(photo, tmp_path / "out", colour=white)
    assert not (tmp_path / "out").exists()
