import io
import zipfile

import numpy as np
import pytest

from cps_face_addon import InputError
from cps_face_addon.core.base.files import File
from cps_face_addon.core.photo import sitting_file
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.photo.formats import decode
from cps_face_addon.core.photo.sitting_file import packed, sitting_of, unpacked
from cps_face_addon.core.photo.stripping import stripped
from cps_face_addon.workflow.wholeness import is_whole
from tests.core.photo import writers as w
from tests.core.photo.test_stripping import SECRET, private_exif


def zipped(*names, method=zipfile.ZIP_DEFLATED):
    """Each entry holds its own name."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name in names:
            archive.writestr(name, name)
    return File("me.zip", data.getvalue())


def held(file, shots=None):
    first, shots = unpacked(file, shots or Shots())
    return [one and one.data.decode() for one in (first, *shots.in_turn, shots.dark)]


def test_chosen_pictures_keep_their_order_and_the_dark_one_is_known_by_its_name():
    sitting = sitting_of([File(name, name.encode()) for name in ("Dark.JPG", "c.jpg", "a", "b.x")])
    assert sitting.name == "c.sitting" and held(sitting) == ["c.jpg", "a", "b.x", "Dark.JPG"]
    assert held(sitting, Shots(dark=File("own.png", b"own")))[-1] == "own"


def test_a_folder_as_the_finder_zips_it_is_a_sitting():
    names = "me/", "me/3.JPG", "me/1.JPG", "me/2.JPG", "__MACOSX/me/._1.JPG", "me/.DS_Store"
    assert held(zipped(*names, "me/notes.txt")) == ["me/1.JPG", "me/2.JPG", "me/3.JPG", None]


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (zipped("1.jpg", "2.jpg", "dark.jpg"), "2 lit and 1 dark"),
        (zipped(*(f"{n}.jpg" for n in range(9))), "9 lit"),
        (zipped("1.jpg", "2.jpg", "3.jpg", "dark.jpg", "dark.png"), "2 dark"),
        (zipped("1.jpg", "2.jpg", "3.jpg", method=zipfile.ZIP_BZIP2), "unusual compression"),
        (zipped("1.jpg", "2.jpg", "long" * 99 + ".jpg"), "Scale them down"),
        (File("me.zip", zipped("1.jpg", "2.jpg", "3.jpg").data[:-30]), "cut short"),
    ],
)
def test_what_is_no_sitting_gets_its_cause(file, words, monkeypatch):
    monkeypatch.setattr(sitting_file, "MOST_BYTES", 300)
    with pytest.raises(InputError, match=f"me.zip .*{words}"):
        unpacked(file, Shots())


def test_a_sitting_is_whole_only_with_its_end():
    data = zipped("1.jpg", "2.jpg", "3.jpg").data
    assert is_whole(data) and is_whole(data[:-30]) is False


def test_each_of_its_pictures_loses_its_metadata_and_keeps_its_pixels():
    greys = (w.srgb(np.full((40, 50, 3), level)) for level in (0.2, 0.4, 0.6, 0.01))
    *lit, dark = (File("a.jpg", w.pillow(grey, "jpeg", exif=private_exif())) for grey in greys)
    sitting = packed("a.sitting", lit, dark)
    bare = stripped(sitting)
    assert SECRET in sitting.data and SECRET not in bare.data
    assert stripped(bare) == bare
    first, shots = unpacked(bare, Shots())
    for before, after in zip((*lit, dark), (first, *shots.in_turn, shots.dark), strict=True):
        assert np.array_equal(decode(before).values, decode(after).values)
