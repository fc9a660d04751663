import cv2
import numpy as np
import pytest

from cps_face_addon import Progress, Settings
from cps_face_addon.core.base.files import capture_in
from cps_face_addon.core.face.intake import open_photo
from cps_face_addon.core.face.matte import Region, cropped, find_matte, framing, moved
from cps_face_addon.core.photo.develop import Shots
from tests.support import SHARED, needs_shared, read


def opened(path):
    capture, faces = open_photo(read(path), Shots(), Settings(), Progress())
    return capture.image, faces[0]


def pixel_centres(shape):
    return np.dstack(np.indices(shape[:2])[::-1]) + 0.5


def regions(image, landmarks):
    return find_matte(image, landmarks).at(pixel_centres(image.shape)).argmax(2)


@pytest.fixture(scope="module")
def bald(photo):
    return opened(photo)


def test_shares_sum_to_one_and_are_background_beyond_the_photo(bald):
    matte, pixels = find_matte(*bald), np.random.default_rng(0).uniform(-300, 900, (40, 50, 2))
    within = ((pixels > 0) & (pixels < bald[0].shape[1::-1])).all(2)
    assert matte.at(pixels).min() >= 0 and np.allclose(matte.at(pixels).sum(2), 1, atol=1e-5)
    assert matte.covers(pixels).any() and not matte.covers(pixels[~within]).any()
    assert (matte.at(pixels[~within])[:, Region.BACKGROUND] == 1).all()
    assert not matte.lens(pixels[~within]).any()


@pytest.mark.parametrize("zoom", [0.4, 1, 3])
def test_the_crop_puts_each_point_where_its_matrix_says(bald, zoom):
    turn = cv2.getRotationMatrix2D((200, 280), 20, 1) * zoom
    to_crop = framing(moved(turn, bald[1]))
    crop, seen = cropped(pixel_centres((int(560 * zoom), int(420 * zoom))).astype("f4"), to_crop)
    inner = cv2.erode(seen.view("u1"), np.ones((7, 7), "u1")) > 0
    assert np.abs(moved(to_crop, crop) - pixel_centres(crop.shape))[inner].max() < 0.2


@pytest.mark.parametrize(
    "change",
    [
        lambda image: image,
        lambda image: image[..., [2, 0, 1]] * np.array([0.02, 0.1, 0.05], "f4"),
        lambda image: image.mean(2, keepdims=True) * np.array([1, 0.7, 0.5], "f4"),
        lambda image: image**2.2,
    ],
    ids=["as it is", "other lamps", "white light", "misread"],
)
def test_a_bald_head_in_the_dark_is_skin(bald, truth, change):
    found = regions(change(bald[0]), bald[1])
    assert np.mean(found[truth.mask] == Region.SKIN) > 0.99
    assert np.mean(found == Region.SCALP_HAIR) < 0.01
    # The dark below its neck may as well be a black shirt.
    assert np.mean((found == Region.SKIN) == truth.head) > 0.97


def test_a_black_photo_gives_shares_all_the_same(bald):
    assert np.isfinite(find_matte(0 * bald[0], bald[1]).shares).all()


@needs_shared
@pytest.mark.parametrize("name", ["sitter-001", "sitter-025", "sitter-037"])
def test_blond_black_and_grey_hair_and_wire_frames_are_found(name):
    folder = SHARED / "sitters" / name
    found, truth = regions(*opened(capture_in(folder))), np.load(folder / "truth.npz")
    hair = found == Region.SCALP_HAIR
    assert (hair & truth["hair"]).sum() / (hair | truth["hair"]).sum() > 0.75
    assert np.isin(found[truth["mask"]], (Region.SKIN, Region.BEARD)).mean() > 0.97
    if "glasses" in truth:
        assert np.mean(found[truth["glasses"]] == Region.FRAMES) > 0.5
    else:
        assert Region.FRAMES not in found


@needs_shared
@pytest.mark.parametrize(
    ("name", "landmark", "region"),
    [
        ("files/scarf.jpg", 10, Region.CLOTH),  # the top of the forehead
        ("files/microphone.jpg", 199, Region.OBJECT),  # the chin
        ("files/bangs.jpg", 151, Region.SCALP_HAIR),  # the middle of the forehead
        ("photos/shout.png", 151, Region.SKIN),  # which is deeply wrinkled
    ],
)
def test_what_covers_a_face_is_named(name, landmark, region):
    image, landmarks = opened(SHARED / name)
    assert find_matte(image, landmarks).at(landmarks[[landmark, 1]]).argmax(1).tolist() == [
        region,
        Region.SKIN,
    ]
