import random
import sys

import pytest

from cps_face_addon.core.base.files import result_names


@pytest.mark.parametrize(("system", "last"), [("linux", "end "), ("win32", "end")])
def test_result_folders_are_named_after_their_photos(monkeypatch, system, last):
    monkeypatch.setattr(sys, "platform", system)
    photos = ["a.jpg", "A.png", "b.c.png", "...jpg", "a.1.jpg", "summary.json.jpg", "end .png"]
    assert result_names(photos) == ["a.1.1", "A.2", "b.c", "photo", "a.1", "summary.json.6", last]


@pytest.mark.parametrize("seed", range(5))
def test_no_two_photos_share_a_folder_and_none_leaves_the_output(monkeypatch, seed):
    monkeypatch.setattr(sys, "platform", "win32")
    choose = random.Random(seed).choices
    for _ in range(200):
        photos = ["".join(choose(["a", "A", ".", " ", ".1", ".2"], k=3)) + ".jpg" for _ in range(9)]
        folders = {name.rstrip(". ").lower() for name in result_names(photos)}
        assert len(folders - {""}) == len(photos)
