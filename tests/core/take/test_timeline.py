from pathlib import Path

import numpy as np
import pytest

from cps_face_addon import InputError
from cps_face_addon.core.take.timeline import numbered, slots_at


def stamped(frames, rate, jitter, seed):
    """In whole milliseconds, as WebM has them."""
    times = frames / rate + np.random.default_rng(seed).uniform(-jitter, jitter, len(frames)) / rate
    times = np.unique(times.round(3))
    return times - times[0]


@pytest.mark.parametrize("rate", [15, 24, 25, 30, 60])
@pytest.mark.parametrize("dropped", [0, 0.1])
def test_uneven_stamps_give_the_cameras_rate_and_its_frames(rate, dropped):
    for seed in range(20):
        frames = np.flatnonzero(np.random.default_rng(seed).random(150) >= dropped)
        found, slots = slots_at(stamped(frames, rate, 0.2, seed), 1000, "a.webm")
        assert found == rate and np.array_equal(slots, frames - frames[0])


@pytest.mark.parametrize("dropped", [0, 0.2, 0.6])
def test_a_busy_browsers_frames_each_get_a_slot_near_their_time(dropped):
    for seed in range(20):
        frames = np.flatnonzero(np.random.default_rng(seed).random(200) >= dropped)
        times = stamped(frames, 30, 0.7, seed)
        rate, slots = slots_at(times, 1000, "a.webm")
        errors = slots - times * rate
        assert rate == 30 and slots[0] == 0 and np.diff(slots).min() >= 1
        assert np.abs(errors - np.median(errors)).max() < 1.5  # the jitter, rounding and room


def test_frames_that_arrive_in_a_burst_fill_the_stall_before_it():
    times = np.r_[np.arange(20) / 30, 23 / 30 + np.arange(4) / 1000, np.arange(24, 60) / 30]
    rate, slots = slots_at(times.round(3), 1000, "a.webm")
    assert rate == 30 and slots.tolist() == list(range(60))


def order(*names):
    files, slots = numbered(sorted(Path(f"{name}.jpg") for name in names))
    return [file.stem for file in files.values()], list(slots.values())


@pytest.mark.parametrize(
    "numbers",
    [
        ("997", "998", "999", "001", "002", "003"),
        ("9998", "9999", "0000", "0001"),
        ("998", "999", "1"),
    ],
)
def test_a_counter_that_wraps_is_put_in_order(numbers):
    names, first = [f"IMG_{number}" for number in numbers], int(numbers[0])
    assert order(*names) == (names, list(range(first, first + len(names))))


@pytest.mark.parametrize(
    "names",
    [
        ("a_0010", "a_0020", "a_0050"),
        ("a_1", "a_2 retouched", "a_3", "A_9"),
        ("10.00.01_1700000001", "10.00.02_1700000002"),
        ("a_0",),
    ],
)
def test_gaps_steps_and_a_mended_frame_keep_their_numbers(names):
    found, slots = order(*names, "notes")
    assert found == list(names) and all(str(s) in n for s, n in zip(slots, names, strict=True))


@pytest.mark.parametrize(
    "stray",
    ["portrait 2025", "mask7", "dark_0", "IMG_2025", "IMG_0095", "IMG_" + "9" * 9 + "0" * 30],
)
def test_a_stray_picture_is_refused_by_name(stray):
    with pytest.raises(InputError, match=stray):
        order(*(f"IMG_{number:04}" for number in range(1, 7)), stray)


def test_a_gap_that_may_be_a_wrap_or_may_not_is_refused_by_name():
    with pytest.raises(InputError, match=r"IMG_400\.jpg to IMG_600\.jpg"):
        order(*(f"IMG_{number:03}" for number in (*range(1, 401), *range(600, 1000))))
