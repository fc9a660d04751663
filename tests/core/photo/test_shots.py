import json

import numpy as np
import pytest

import cps_face_addon
from cps_face_addon import InputError, Settings
from cps_face_addon.core.base.files import File
from cps_face_addon.core.photo.develop import Photo, Shots, develop
from cps_face_addon.core.results.rig_file import read_rig
from tests.core.photo import writers as w
from tests.support import LAMPS, read_map, save_photo

MIXING = np.array([[1, 0.12, 0.03], [0.08, 1, 0.2], [0.02, 0.15, 1]])


@pytest.fixture
def whites(tmp_path):
    """A sheet on a dark table, unevenly lit, under each lamp."""
    sheet = np.zeros((80, 100, 1))
    sheet[20:60, 30:80, 0] = np.linspace(0.4, 0.8, 50)
    return [save_photo(tmp_path / f"{lamp}.png", sheet * MIXING[:, lamp]) for lamp in range(3)]


def test_the_matrix_undoes_crosstalk_and_joins_a_rig_file(whites, linear, tmp_path):
    rig = tmp_path / "rig.json"
    rig.write_text(
        json.dumps({"note": "mine", "lights": [{"position": p} for p in LAMPS.tolist()]})
    )
    matrix = cps_face_addon.measure_crosstalk(*whites, rig=rig)
    assert np.allclose(matrix @ MIXING, np.eye(3), atol=0.004)
    stored = read_rig(rig)
    assert np.array_equal(stored.lamps, LAMPS)
    assert json.loads(rig.read_text())["note"] == "mine"
    mixed = Photo.of(File("a", w.png(w.srgb(0.7 * linear @ MIXING.T, 16))))
    assert np.allclose(
        develop(mixed, Shots(decrosstalk=stored.decrosstalk)).image, 0.7 * linear, atol=0.005
    )


def test_bad_paper_photos_are_refused(whites, tmp_path):
    red, green, blue = whites
    for words, photos in {
        "in the order red, green, blue": (green, red, blue),
        "same size": (
            red,
            green,
            save_photo(tmp_path / "s.png", np.full((50, 50, 3), (0, 0, 0.5))),
        ),
        "overexposed": (
            red,
            green,
            save_photo(tmp_path / "o.png", np.full((80, 100, 3), (0, 0.2, 2))),
        ),
        "too dark": (red, green, save_photo(tmp_path / "d.png", np.zeros((80, 100, 3)))),
    }.items():
        with pytest.raises(InputError, match=words):
            cps_face_addon.measure_crosstalk(*photos, rig=tmp_path / "rig.json")
    assert not (tmp_path / "rig.json").exists()


@pytest.mark.parametrize("kind", ["png", "exr"])
def test_a_lamps_off_frame_is_subtracted(linear, tmp_path, kind):
    room = np.broadcast_to(np.linspace(0, 0.1, 3, dtype="f4"), linear.shape)
    lit, dark = (
        File("a", w.png(w.srgb(x, 16)) if kind == "png" else w.exr(x, tmp_path))
        for x in (0.8 * linear + room, room)
    )
    image = develop(Photo.of(lit), Shots(dark=dark)).image
    assert np.allclose(image / image.mean(), linear / linear.mean(), atol=0.01)
    with pytest.raises(InputError, match="swapped"):
        develop(Photo.of(dark), Shots(dark=lit))


@pytest.mark.parametrize("shot", ["dark", "mask"])
def test_a_shot_of_another_size_is_refused(photo, tmp_path, shot):
    other = save_photo(tmp_path / "a.png", np.zeros((50, 60, 3)))
    with pytest.raises(InputError, match="60 x 50, but the photo is 420 x 560"):
        cps_face_addon.reconstruct(photo, **{shot: other})


def test_a_mask_bounds_the_face(photo, result, tmp_path):
    wanted = np.ones((560, 420), bool)
    wanted[:190] = wanted[300:330, 130:160] = False
    (tmp_path / "mask.png").write_bytes(w.pillow(wanted, "PNG"))
    cps_face_addon.reconstruct(
        photo, tmp_path, mask=tmp_path / "mask.png", settings=Settings(focal_mm=84)
    )
    whole, part = (read_map(folder / "position.exr").any(2) for folder in (result[1], tmp_path))
    assert whole[~wanted].any()
    assert not part[~wanted].any()
    assert part[whole & wanted].mean() > 0.9
