"""A photo's way up, its faces and its focal length."""

import json

import cv2
import numpy as np
import pytest

import cps_face_addon
from cps_face_addon import Progress, Settings
from cps_face_addon.core.base.files import File
from cps_face_addon.core.face.intake import open_photo, which_face
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.photo.exif import raw_exif
from tests.core.photo import writers as w
from tests.support import QUICK, moving_head, read_map, save_photo, shade


def opened(linear, settings=None, shots=None, **options):
    file = File("a", w.pillow(w.srgb(linear), "JPEG", quality=95, subsampling=0, **options))
    return open_photo(file, shots or Shots(), settings or Settings(), Progress())


@pytest.mark.parametrize("turn", range(4))
def test_a_photo_on_any_side_is_set_upright_with_its_mask(linear, truth, turn):
    mask = cv2.dilate(truth.mask.view("u1"), np.ones((60, 60))) > 0
    shots = Shots(mask=File("m", w.pillow(np.rot90(mask, turn), "PNG")))
    capture, faces = opened(np.rot90(linear, turn), shots=shots)
    assert np.abs(capture.image - linear).mean() < 0.01 and (capture.mask == mask).all()
    assert capture.judged("linear").image.shape == linear.shape
    assert np.abs(faces[0] - opened(linear)[1][0]).mean() < 1
    assert ["turned" in note for note in capture.notes] == [True] * bool(turn)


def test_a_take_that_lies_on_its_side_is_tracked_upright(tmp_path):
    for step in range(2):
        save_photo(tmp_path / f"{step}.png", np.rot90(shade(moving_head(step))))
    reports = cps_face_addon.sequence(tmp_path, tmp_path / "out", settings=QUICK)
    assert [report.status for report in reports] == ["done"] * 2
    assert "turned" in reports[1].warnings[0]
    assert read_map(tmp_path / "out/0001/normal.exr").shape == (360, 270, 3)
    assert json.loads((tmp_path / "out/calibration.json").read_text())["turn"] == 3


def test_of_two_faces_the_one_taken_is_named(linear):
    small = cv2.resize(linear, None, fx=0.6, fy=0.6, interpolation=cv2.INTER_AREA)
    faces = opened(np.hstack([np.pad(small, ((100, 124), (0, 0), (0, 0))), linear]))[1]
    assert "2 faces" in which_face(faces, 1)[0] and "the right one" in which_face(faces, 1)[0]
    assert which_face(faces, 2) == which_face(faces[:1], 1) == ()


@pytest.mark.parametrize(
    ("shot", "focal", "noted"),
    [
        ({"t37386": 84.0, "t41486": 4233.33, "t40962": 420, "t40963": 560}, 84, True),  # resized
        ({"t37386": 50.0, "t41486": 6825.0, "t40962": 1500, "t40963": 2000}, 80.7, True),
        ({"t37386": 10.0, "t41486": 4233.33, "t40962": 420, "t40963": 560}, 107, False),  # cropped
        ({"t37386": 84.0, "t41486": 4233.33, "t40962": 4000, "t40963": 6000}, 84, False),
        ({"t41989": 600}, None, True),
    ],
)
def test_a_focal_length_that_cannot_be_is_not_taken(linear, shot, focal, noted):
    capture, _ = opened(linear, exif=w.exif(**shot))
    assert capture.focal_mm == (focal and pytest.approx(focal, rel=0.01))
    assert len(capture.notes) == noted
    assert not opened(linear, Settings(focal_mm=84), exif=w.exif(**shot))[0].notes


def block(main, **shot):
    tags = w.exif(**shot)
    tags.update(main)
    return tags.tobytes()[6:]


@pytest.mark.parametrize(
    "data",
    [
        b"\0\0\0\x18ftypcrx " + bytes(60) + b"CMT1" + block({271: "Canon"}) + b"\0\0\1\0CMT2"
        + block({37386: 50.0, 41486: 4233.33, 40962: 6000}),
        b"FUJIFILMCCD-RAW " + bytes(132) + b"\xff\xd8\xff\xe1\1\0Exif\0\0" + block({}, t41989=50),
        b"MMOR" + block({271: "OLYMPUS CORPORATION"}, t37386=24.0, t42036="M.12-40mm")[4:],
        b"IIU\0" + bytes(500) + b"\xff\xd8\xff\xe1\1\0Exif\0\0" + block({}, t41989=50),
    ],
    ids=["CR3", "RAF", "ORF", "RW2"],
)  # fmt: skip
def test_raw_files_that_are_no_plain_tiffs_give_their_focal_length(data):
    assert raw_exif(data, 6000, 4000).focal_lengths == pytest.approx((50,), rel=0.01)
