"""Eyes, teeth, skin tone and things before the face, on Cycles renders through a camera."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image

import cps_face_addon as cps
from cps_face_addon.core.base.arrays import degrees_between
from cps_face_addon.core.base.files import capture_in
from cps_face_addon.core.face.model.skin import skin_of_tone
from cps_face_addon.core.face.parts.parsing import Kind
from cps_face_addon.core.lab.synthetic.case import Truth
from cps_face_addon.core.lab.synthetic.errors import compare
from tests.support import SHARED, needs_shared, read, read_map

SITTING = cps.SceneSpec(
    seed=4, tone=0.8, height=640, skin="realistic", glossy_eyes=True, camera="jpeg",
    lamp_spectrum="led",
)  # fmt: skip
FOCAL = cps.Settings(focal_mm=SITTING.focal_mm)


def sitting(folder, **changes):
    cps.synthesise(folder / "case", replace(SITTING, **changes))
    result = cps.reconstruct(capture_in(folder / "case"), folder, settings=FOCAL)
    return folder, result, Truth.read(read(folder / "case/truth.npz"))


def kinds_in(folder):
    return np.array(Image.open(folder / "parts.png"))


@pytest.fixture(scope="module")
def light(tmp_path_factory):
    return sitting(tmp_path_factory.mktemp("light"))


@pytest.fixture(scope="module")
def dark(tmp_path_factory):
    return sitting(tmp_path_factory.mktemp("dark"), tone=0.15, expression="grin")


def test_the_map_of_parts_covers_the_face_and_names_what_it_shows(light, dark):
    for (folder, *_), mouth in ((light, set()), (dark, {Kind.TEETH, Kind.MOUTH})):
        kinds = kinds_in(folder)
        assert ((kinds > 0) == read_map(folder / "position.exr").any(2)).all()
        assert set(np.unique(kinds)) == {Kind.NONE, Kind.SKIN, Kind.EYEBALL, Kind.HAIR, *mouth}


def test_eyeballs_are_round_and_face_the_true_way(light, dark):
    for folder, _, truth in (light, dark):
        eyes = cv2.erode((kinds_in(folder) == Kind.EYEBALL).view("u1"), np.ones((3, 3))) > 0
        assert cv2.connectedComponents(eyes.view("u1"))[0] == 3
        found = read_map(folder / "normal.exr")[eyes]
        assert np.median(degrees_between(found, truth.normal[eyes])) < 12


def test_teeth_stand_behind_the_lips_and_the_dark_behind_them(dark):
    kinds, depth = kinds_in(dark[0]), -read_map(dark[0] / "position.exr")[..., 2]
    gap = np.isin(kinds, (Kind.TEETH, Kind.MOUTH))
    columns = np.abs(np.arange(kinds.shape[1]) - np.nonzero(gap)[1].mean()) < 20
    lips = (cv2.dilate(gap.view("u1"), np.ones((15, 1))) > 0) & ~gap
    teeth, lips = (np.median(depth[at & columns]) for at in (kinds == Kind.TEETH, lips))
    assert 0.002 < teeth - lips < 0.012
    assert np.percentile(depth[kinds == Kind.MOUTH], 75) > teeth + 0.005


def test_a_light_lower_lip_on_dark_skin_is_no_row_of_teeth(tmp_path):
    _, result, truth = sitting(tmp_path, tone=0.1, colouring=1, lips="light", camera="phone")
    assert not np.isin(kinds_in(tmp_path), (Kind.TEETH, Kind.MOUTH)).any()
    assert compare(result._whole.surface, result.lights, truth).errors.surface < 7
    assert result.warnings == ()


def test_dark_skin_comes_out_dark_and_light_skin_light(light, dark):
    for (folder, result, _), tone in ((light, 0.8), (dark, 0.15)):
        albedo = np.median(read_map(folder / "albedo.exr")[kinds_in(folder) == Kind.SKIN], axis=0)
        assert abs(np.log(albedo[1] / skin_of_tone(tone)[1])) < 0.5
        assert albedo == pytest.approx(result.skin, rel=0.2)


def test_a_given_tone_sets_the_albedo_and_leaves_the_shape(light, tmp_path):
    command = ["reconstruct", str(capture_in(light[0] / "case")), "--out", str(tmp_path)]
    assert cps.main([*command, "--focal-mm", "84", "--skin-tone", "#80604A"]) == 0
    wanted = [0.216, 0.117, 0.068]
    assert json.loads((tmp_path / "result.json").read_text())["skin"] == pytest.approx(wanted, 0.01)
    albedo = read_map(tmp_path / "albedo.exr")[kinds_in(tmp_path) == Kind.SKIN]
    assert np.median(albedo, axis=0) == pytest.approx(wanted, rel=0.2)
    one, other = (read_map(folder / "position.exr") for folder in (tmp_path, light[0]))
    assert np.median(np.abs(one - other)[one.any(2)]) < 1e-5


@pytest.mark.parametrize("tone", [-0.1, 1.5, "brown", "#12345", float("nan")])
def test_a_tone_that_is_neither_a_share_nor_a_colour_is_refused(tone):
    with pytest.raises(cps.InputError, match="sRGB colour"):
        cps.Settings(skin_tone=tone)


@pytest.mark.parametrize("prop", ["glasses", "finger"])
def test_what_stands_before_the_face_leaves_no_groove_and_no_confidence(light, tmp_path, prop):
    _, _, truth = sitting(tmp_path, prop=prop)
    kinds, bare = kinds_in(tmp_path), light[2]
    hidden = (truth.depth < bare.depth - 0.002) & bare.mask & (kinds > 0)
    assert (kinds[hidden] == Kind.OCCLUDER).mean() > 0.5
    assert np.median(read_map(tmp_path / "confidence.exr")[hidden]) < 0.05
    found = read_map(tmp_path / "normal.exr")[hidden]
    # The hidden lips are the proxy's, on cells of 2 mm.
    assert np.median(degrees_between(found, bare.normal[hidden])) < 12


@needs_shared
@pytest.mark.parametrize("name", ["take/frames/0001.jpg", "people/yale-09/capture.png"])
def test_the_side_of_a_nose_and_a_goatee_are_no_fingers(name):
    result = cps.reconstruct(SHARED / name, settings=cps.Settings(quality="preview"))
    assert Kind.OCCLUDER not in result._whole.surface.parts


@needs_shared
@pytest.mark.parametrize(
    ("name", "kind", "shown"),
    [
        ("skins/skin-025/capture.*", Kind.TEETH, False),
        ("skins/skin-008/capture.*", Kind.EYEBALL, False),
        ("photos/shout.png", Kind.TEETH, True),
        ("photos/close-up.png", Kind.EYEBALL, True),
    ],
)
def test_real_colouring_opens_no_eye_or_mouth_and_shuts_none(name, kind, shown):
    result = cps.reconstruct(next(SHARED.glob(name)), settings=cps.Settings(quality="preview"))
    assert (kind in result._whole.surface.parts) == shown
