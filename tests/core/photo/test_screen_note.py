import json

import numpy as np
import pytest

from cps_face_addon import SceneSpec
from cps_face_addon.core.base.files import File
from cps_face_addon.core.lab.synthetic.screens import Screen
from cps_face_addon.core.photo.formats import decode
from cps_face_addon.core.photo.screen_note import KEYWORD, find_note
from cps_face_addon.core.solve.joint.calibration.screens import matching_layout
from tests.core.photo import writers as w

SCREEN = Screen.of(SceneSpec(screen="laptop"))
GOOD = {"version": 1, "patches": SCREEN.note.patches}


def test_a_note_gives_the_patches_places_in_the_cameras_frame():
    png = SCREEN.note.in_png(w.png(w.srgb(np.full((40, 40, 3), 0.2))))
    layout = decode(File("a.png", png)).origin.screen.layout
    assert layout * 0.332 - (0, 0.008) == pytest.approx(SCREEN.centres[:, :2], abs=0.001)


def test_a_layout_follows_a_mirrored_camera_and_is_dropped_for_a_turned_one():
    layout, lamps = SCREEN.note.layout, SCREEN.centres
    assert np.array_equal(matching_layout(layout, lamps), layout)
    assert np.array_equal(matching_layout(layout, lamps * (-1, 1, 1)), layout * (-1, 1))
    assert matching_layout(layout, lamps[:, [1, 0, 2]] * (-1, 1, 1)) is None


@pytest.mark.parametrize(
    "change",
    [
        {"version": 2},
        {"patches": "wide"},
        {"patches": [[0.5] * 4] * 3},
        {"patches": [[float("nan")] * 4] * 3},
        {"patches": [[1, 2], [3]]},
        {"focal_mm": [28]},
    ],
)
def test_a_damaged_or_later_note_counts_as_none(change):
    assert find_note(KEYWORD + json.dumps(GOOD).encode())
    assert find_note(KEYWORD + json.dumps(GOOD | change).encode()) is None
