from functools import cache

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cps_face_addon import InputError
from cps_face_addon.core.base.arrays import blur
from cps_face_addon.core.take.key_frames import choose_frames
from tests.support import known_proxy, shade

KINDS = {
    "good": {},
    "soft": {"flaw": lambda image: blur(image, 2)},
    "moving": {"flaw": lambda image: cv2.blur(image, (9, 1))},
    "smiling": {"mouthSmile": 0.7},
    "turned": {"yaw": 25},
}


@cache
def frame(kind):
    if kind == "bad":
        raise InputError("No face was found.")
    how = dict(KINDS[kind])
    flaw, turn = how.pop("flaw", np.asarray), Rotation.from_euler("y", how.pop("yaw", 0), True)
    proxy, random = known_proxy(rotation=turn.as_matrix(), **how), np.random.default_rng(0)
    pores = np.exp(0.3 * blur(random.standard_normal((480, 360), "f4"), 0.8))
    noise = random.normal(0, 0.004, (480, 360, 3)).astype("f4")
    return flaw(shade(proxy) * pores[..., None]) + noise, proxy


def chosen(kinds):
    opened = []
    order, reference = choose_frames(
        list(range(1, len(kinds) + 1)), lambda n: opened.append(n) or frame(kinds[n - 1])
    )
    return order[:4], reference and reference.frame, opened


def test_a_good_take_has_its_first_frame_and_three_more_and_no_other_is_opened():
    assert chosen(["good"] * 100) == ([1, 34, 67, 100], 1, [1, 34, 67, 100])


@pytest.mark.parametrize("start", ["soft", "moving", "smiling", "turned", "bad"])
def test_the_reference_is_the_first_sharp_and_relaxed_frame_that_looks_ahead(start):
    assert chosen([start] * 2 + ["good"] * 98)[:2] == ([3, 34, 67, 100], 3)


def test_no_blurred_frame_calibrates_a_take_that_is_mostly_blurred():
    keys, reference, _ = chosen(["soft"] * 60 + ["good"] * 40)
    assert len(keys) == 4 and min(keys) == reference > 60


def test_a_take_with_no_face_has_no_reference():
    assert chosen(["bad"] * 5)[1] is None
