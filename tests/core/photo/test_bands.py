from functools import cache

import numpy as np
import pytest

from cps_face_addon import Progress, Settings
from cps_face_addon.core.base.files import File
from cps_face_addon.core.face.flicker import bands_on
from cps_face_addon.core.face.intake import open_again, open_photo
from cps_face_addon.core.photo.develop import Shots
from tests.core.photo import writers as w
from tests.support import SHARED, needs_shared, read


@cache
def opened(file):
    return open_photo(file, Shots(), Settings(), Progress())


def flicker(rows, period, seed, square=False):
    """Each lamp's gain (rows, 1, 3). The lamps differ a little in their rates."""
    random = np.random.default_rng(seed)
    phases = np.arange(rows)[:, None, None] / period * random.uniform(0.95, 1.05, 3)
    waves = np.sin(2 * np.pi * (phases + random.random(3)))
    return (1 + 0.1 * (np.clip(3 * waves, -1, 1) if square else waves)).astype("f4")


@pytest.mark.parametrize("seed", range(8))
def test_bands_of_any_period_shape_and_direction_are_removed(photo, linear, seed):
    landmarks, axis = opened(read(photo))[1][0], seed % 2
    period = np.geomspace(7, 40, 8)[seed]
    gains = flicker(linear.shape[axis], period, seed, square=seed in (4, 7)).swapaxes(0, axis)
    bands = bands_on(linear * gains, landmarks)
    (left, top), (right, bottom) = np.array([landmarks.min(0), landmarks.max(0)], int)
    flat = np.broadcast_to(0.3 * gains, linear.shape)
    assert bands.axis == axis
    assert np.log(bands.removed_from(flat)[top:bottom, left:right]).std() < 0.25 * gains.std()


def test_a_clean_photo_is_left_as_it_is_even_before_blinds(photo, linear, truth):
    capture, (landmarks,) = opened(read(photo))
    assert not (capture.banded or capture.notes) and np.array_equal(capture.image, linear)
    blinds = np.where(truth.head[..., None], linear, 0.2 * flicker(len(linear), 20, 0) ** 3)
    assert bands_on(blinds, landmarks) is None


def test_a_photo_is_warned_of_and_opens_alike_again_in_either_encoding(linear):
    file = File("a.png", w.png(w.srgb(linear * flicker(len(linear), 25, 0))))
    capture = opened(file)[0]
    assert "bands" in capture.notes[0] and "full power" in capture.notes[0]
    assert np.array_equal(open_again(file, Shots(), "auto", 0, True).image, capture.image)
    for encoding, clean in (("srgb", linear), ("linear", w.srgb(linear) / 255)):
        ratio = capture.judged(encoding).image[150:400].sum(1) / clean[150:400].sum(1)
        assert ratio.std() < 0.01


@needs_shared
@pytest.mark.parametrize("name", ["broad", "fine"])
def test_the_shared_files_come_close_to_the_clean_one(name):
    clean = open_again(read(SHARED / "cases/smile/capture.png"), Shots(), "auto", 0).image
    capture = opened(read(SHARED / f"files/led-bands-{name}.jpg"))[0]
    assert (capture.image[200:850].sum(1) / clean[200:850].sum(1)).std() < 0.02
