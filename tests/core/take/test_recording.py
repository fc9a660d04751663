"""Writing and reading Live Link Face's CSV."""

import csv
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cps_face_addon import InputError
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.take.recording import MOST_ROWS, live_link_rows, read_recording
from tests.support import SHARED, needs_shared

NAMES = sorted(builtin_model().expression_names.tolist())


def written(path, rate=24, count=60):
    values = np.zeros((count, 52))
    for name in ("jawOpen", "eyeBlinkLeft", "eyeLookOutLeft"):
        values[:, NAMES.index(name)] = np.linspace(0, 0.5, count)
    turns = Rotation.from_euler("y", np.linspace(0, 0.3, count)[:, None]).as_matrix()
    path.write_text(live_link_rows(NAMES, values, turns, rate))
    return path


@pytest.mark.parametrize("rate", [12, 24, 29.97, 30, 50, 60, 120])
def test_our_curves_are_read_at_their_times(tmp_path, rate):
    take = read_recording(written(tmp_path / "curves.csv", rate, 300).parent)
    assert take.seconds == pytest.approx(np.arange(300) / rate, abs=1e-4)


def test_curves_that_a_spreadsheet_saved_are_the_same_and_a_torn_row_is_named(tmp_path):
    path = written(tmp_path / "a.csv")
    text, wanted = path.read_text(), read_recording(path)
    path.write_text("Take 1\n\n" + text.replace(",", ";").replace(".", ","), "utf-16")
    assert np.array_equal(read_recording(path).values["jawOpen"], wanted.values["jawOpen"])
    path.write_text(text[:-300])
    with pytest.raises(InputError, match="Line 61"):
        read_recording(path)


@needs_shared
def test_a_real_recording_is_read():
    take = read_recording(SHARED / "take/live-link-face.csv")
    assert take.values.keys() == set(NAMES) and np.diff(take.seconds).max() < 0.1


def one_row(rotation, **keys):
    values = np.array([[keys.get(name, 0) for name in NAMES]], float)
    return next(
        csv.DictReader(live_link_rows(NAMES, values, rotation.as_matrix()[None], 30).split())
    )


@pytest.mark.parametrize(
    ("column", "axis", "sign"), [("HeadYaw", "y", -1), ("HeadPitch", "x", -1), ("HeadRoll", "z", 1)]
)
def test_the_curves_angles_have_the_apps_signs(column, axis, sign):
    row = one_row(Rotation.from_euler(axis, 0.2), eyeLookInLeft=0.5, eyeLookDownRight=0.5)
    assert float(row[column]) == pytest.approx(0.2 * sign)
    eyes = [
        float(row[side + axis]) for axis in ("EyeYaw", "EyePitch") for side in ("Left", "Right")
    ]
    assert eyes == pytest.approx([0, 0.301, 0.3055, 0])


@needs_shared
def test_the_curves_have_the_apps_columns():
    header = (SHARED / "take/live-link-face.csv").read_text().split()[0]
    assert ",".join(one_row(Rotation.identity())) == header


@needs_shared
def test_the_eyes_angles_follow_from_the_keys_as_in_a_real_recording():
    for real in csv.DictReader((SHARED / "take/live-link-face.csv").read_text().splitlines()):
        ours = one_row(Rotation.identity(), **{k: float(real[k[0].upper() + k[1:]]) for k in NAMES})
        for column in ("LeftEyeYaw", "RightEyeYaw", "LeftEyePitch", "RightEyePitch"):
            assert float(ours[column]) == pytest.approx(float(real[column]), abs=2e-4)


def recorded(path, frames, rate=60, lost=()):
    """As the app writes it, with the jaw opening by a hundredth in each row."""
    lines = ["Timecode,BlendShapeCount,JawOpen,MouthLeft,JawRight,HeadYaw"]
    for row, frame in enumerate(frames):
        values = "0" if row in lost else f"61,{row / 100},0.5,0.25,{row / 100}"
        lines.append(f"10:00:{frame // rate:02}:{frame % rate:02}.250,{values}")
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize("rate", [24, 25, 30, 50, 60, 120])
@pytest.mark.parametrize("step", [1, 2, 3])
def test_one_end_of_a_second_shows_the_timecodes_rate(tmp_path, rate, step):
    for first in range(rate - 9, rate):
        frames = first + step * np.arange(12)
        take = read_recording(recorded(tmp_path / "a.csv", frames, rate))
        assert take.seconds == pytest.approx((frames - first) / rate)


def test_rows_in_which_the_face_was_lost_hold_the_last_that_had_it(tmp_path):
    take = read_recording(recorded(tmp_path / "a.csv", range(8), lost=(0, 3, 4, 7)))
    assert take.values["jawOpen"] * 100 == pytest.approx([1, 1, 2, 2, 2, 5, 6, 6])
    assert take.seconds == pytest.approx(np.arange(8) / 60)
    assert take.turns[0, :2] == pytest.approx(np.tile(np.eye(3), (2, 1, 1)))
    with pytest.raises(InputError, match=r"No row of a\.csv shows a face"):
        read_recording(recorded(tmp_path / "a.csv", range(2), lost=(0, 1)))


def test_mouth_and_jaw_are_mirrored_in_reading_and_in_writing(tmp_path):
    values = read_recording(recorded(tmp_path / "a.csv", range(2))).values
    assert (values["mouthRight"][0], values["jawLeft"][0]) == (0.5, 0.25)
    row = one_row(Rotation.identity(), mouthLeft=0.5, jawRight=0.25, mouthDimpleLeft=0.125)
    moved = {name: float(text) for name, text in list(row.items())[2:] if float(text)}
    assert moved == {"MouthRight": 0.5, "JawLeft": 0.25, "MouthDimpleLeft": 0.125}


def test_our_curves_are_read_as_they_were_meant_also_those_of_format_2(tmp_path):
    values, path = np.random.default_rng(0).random((3, 52)), tmp_path / "curves.csv"
    new = live_link_rows(NAMES, values, np.tile(np.eye(3), (3, 1, 1)), 30)
    sides = {"Left": "Right", "Right": "Left"}
    old = re.sub(r"(,Mouth|,Jaw)(Left|Right)", lambda m: m[1] + sides[m[2]], new)
    for text in (new, re.sub(r"\.\d{9}", r"\g<0>0", old)):
        path.write_text(text)
        found = read_recording(path).values
        assert np.transpose([found[name] for name in NAMES]) == pytest.approx(values, abs=1e-8)


@pytest.mark.parametrize("count", [60, 600])  # with more text after it than a cell may hold
@pytest.mark.parametrize(
    ("wrong", "cause"), [(',"61,', "a quote that is not closed"), (",61,0,", "more values")]
)
def test_a_broken_row_is_named(tmp_path, count, wrong, cause):
    lines = written(path := tmp_path / "a.csv", count=count).read_text().splitlines(True)
    lines[4] = lines[4].replace(",61,", wrong)
    path.write_text("".join(lines))
    with pytest.raises(InputError, match=f"Line 5 of a.csv has {cause}"):
        read_recording(path)


@pytest.mark.parametrize("count", [MOST_ROWS + 1, 1_000_000])
def test_too_many_rows_are_refused_before_any_is_read(tmp_path, count):
    (tmp_path / "a.csv").write_text("Timecode,JawOpen\n" + "torn\n" * count)
    with pytest.raises(InputError, match="more than 120,000 rows"):
        read_recording(tmp_path / "a.csv")


@needs_shared
def test_a_real_mouth_and_jaw_move_to_the_side_whose_dimple_and_cheek_tighten():
    values = read_recording(SHARED / "take/live-link-range-of-motion.csv").values
    keys = "mouth", "jaw", "mouthDimple", "cheekSquint", "mouthStretch"
    assert np.corrcoef([values[f"{k}Left"] - values[f"{k}Right"] for k in keys])[:2].min() > 0.5


@needs_shared
@pytest.mark.parametrize(
    ("name", "last"), [("30fps-short", 1.867), ("every-2nd-row", 4.933), ("lost-face", 0.65)]
)
def test_the_shared_recordings_end_on_time(name, last):
    take = read_recording(SHARED / f"files/live-link-{name}.csv")
    assert take.seconds[-1] == pytest.approx(last, abs=1e-3)
