"""One rendered sitting, photographed by each kind of camera."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import cps_face_addon
from cps_face_addon import Progress, SceneSpec, Settings
from cps_face_addon.core.base.arrays import blur, degrees_between
from cps_face_addon.core.lab.synthetic import cameras
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.core.lab.synthetic.spectra import random_colours
from cps_face_addon.core.solve.joint.image_model.lighting import OFF_DIAGONAL
from cps_face_addon.scene.synthetic.render import render_light
from cps_face_addon.scene.synthetic.subjects import temporary_scene
from tests.core.photo import writers as w
from tests.support import QUICK, known_proxy, save_photo, shade

SITTING = SceneSpec(
    seed=101,
    tone=0.6,
    height=560,
    skin="realistic",
    glossy_eyes=True,
    hair="stubble",
    complexion=1.0,
    reshape=1.0,
    pitch=6,
    distance=3,
    elevation=60,
    room_light=0.04,
)


@pytest.fixture(scope="module")
def sitting():
    with temporary_scene(SITTING, Progress()) as scene:
        return render_light(scene, Progress())


def saved(folder, light, gains, spec, name=""):
    file = cameras.photograph(light, gains, spec)
    (folder / (name + file.name)).write_bytes(file.data)
    return folder / (name + file.name)


def shot(folder, sitting, **changes):
    (light, truth), spec = sitting, replace(SITTING, **changes)
    return saved(folder, light, cameras.exposure(light, truth.mask, spec), spec)


@pytest.mark.parametrize(
    ("camera", "lamps"),
    [("jpeg", "led"), ("phone", "led"), ("edited", "gel"), ("raw", "gel"), ("industrial", "led")],
)
def test_each_camera_gives_the_lamps_and_the_face(sitting, tmp_path, camera, lamps):
    photo = shot(tmp_path, sitting, camera=camera, lamp_spectrum=lamps)
    result = cps_face_addon.reconstruct(photo, settings=Settings(focal_mm=84))
    found = compare(result._whole.surface, result.lights, sitting[1])
    assert found.errors.light_deg < 5
    assert found.errors.surface < 7
    assert found.errors.depth_mm < 2
    assert found.tilt_deg < 4
    assert result.warnings == ()
    assert result.read_as.startswith("linear") == (camera in ("raw", "industrial"))


@pytest.mark.parametrize("camera", ["raw", "jpeg"])
def test_white_paper_sets_the_leaks_that_it_can_show(sitting, tmp_path, camera):
    spec = replace(SITTING, camera=camera, lamp_spectrum="led", sensor_crosstalk=0.1, noise=0)
    sheets = (np.tile(0.3 * lamp, (64, 64, 1)) for lamp in np.eye(3))
    whites = [saved(tmp_path, sheet, np.ones(3), spec, str(i)) for i, sheet in enumerate(sheets)]
    cps_face_addon.measure_crosstalk(*whites, rig=tmp_path / "rig.json")
    photo = shot(tmp_path, sitting, **vars(spec))
    result = cps_face_addon.reconstruct(photo, settings=QUICK, lights=tmp_path / "rig.json")

    colours, rig = random_colours("led", np.random.default_rng(spec.seed)), result._whole.rig
    last = colours.to_srgb if camera == "jpeg" else np.diag(cameras.DAYLIGHT_RESPONSE)
    true = last @ (0.1 + 0.9 * np.eye(3)) @ colours.mixing
    true = (true / np.diag(true))[OFF_DIAGONAL]
    full = rig.skin * rig.gains / np.sum((rig.positions - result._whole.proxy.centre) ** 2, 1)
    found = (rig.response.crosstalk * full[:, None] / full)[OFF_DIAGONAL]
    assert np.abs(found - true)[true > 0.05].max() < (0.01 if camera == "raw" else 0.06)
    assert (found[true < -0.1] < -0.05).all() and (true < -0.1).any() == (camera == "jpeg")
    assert compare(result._whole.surface, result.lights, sitting[1]).errors.light_deg < 5


def test_a_photo_that_no_lamps_explain_is_called_so(sitting, tmp_path):
    paint = blur(np.random.default_rng(0).standard_normal(sitting[0].shape, "f4"), 15)
    painted = sitting[0] * np.exp(0.4 * paint / paint.std()), sitting[1]
    photo = shot(tmp_path, painted, camera="jpeg", lamp_spectrum="led")
    warnings = cps_face_addon.reconstruct(photo, settings=QUICK).warnings
    assert "No set of three lamps explains" in warnings[0]


def test_a_weak_lamp_that_one_guess_unmixes_away_is_still_found(linear, truth, tmp_path):
    (tmp_path / "a.dng").write_bytes(w.dng(linear * (1, 1, 0.2)))
    result = cps_face_addon.reconstruct(tmp_path / "a.dng", settings=QUICK)
    assert compare(result._whole.surface, result.lights, truth).errors.light_deg < 5


def test_a_lamp_beside_the_lens_is_an_ordinary_one(tmp_path):
    lamps = np.array([[0.0, 0.03, -0.1], [-0.3, -0.15, -0.2], [0.3, -0.15, -0.2]])
    photo = save_photo(tmp_path / "a.png", shade(known_proxy(), lamps))
    result = cps_face_addon.reconstruct(photo, settings=QUICK)
    assert np.abs(result._whole.rig.response.ambient).max() < 0.08
    assert "shadow" not in " ".join(result.warnings)


def lamps_of(photo):
    whole = cps_face_addon.reconstruct(photo)._whole
    return whole.rig.positions - whole.proxy.centre


def test_saving_a_photo_again_or_cropping_it_moves_no_lamp(sitting, tmp_path):
    photo = shot(tmp_path, sitting, camera="jpeg", lamp_spectrum="gel")
    first, picture = lamps_of(photo), Image.open(photo)
    picture.save(tmp_path / "again.jpg", quality=95)  # which drops the maker's name too
    picture.crop((1, 1, *picture.size)).save(tmp_path / "cropped.png")
    for name in ("again.jpg", "cropped.png"):
        assert degrees_between(lamps_of(tmp_path / name), first).max() < 1
