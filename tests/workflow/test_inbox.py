import io
import os
import sys

import numpy as np
import pytest
from PIL import Image

from cps_face_addon import InputError
from cps_face_addon.workflow.inbox import Inbox


@pytest.fixture(autouse=True)
def blender():
    """None is needed."""


def picture(kind, seed=0):
    file, values = io.BytesIO(), np.random.default_rng(seed).integers(1, 255, (90, 90, 3), "u1")
    Image.fromarray(values).save(file, kind)
    return file.getvalue()


class Folder:
    """With a clock of its own."""

    def __init__(self, path):
        self.path, self.inbox, self.now = path, Inbox(path), 100.0

    def write(self, name, data):
        (self.path / name).write_bytes(data)
        self.now += 0.01
        os.utime(self.path / name, (1e9 + self.now,) * 2)

    def wait(self, seconds=2):
        for _ in range(2 * seconds):
            self.now += 0.5
            self.inbox.look(self.now)

    def taken(self, seconds=2):
        self.wait(seconds)
        return list(iter(self.inbox.take, None))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/old.jpg").write_bytes(picture("JPEG"))
    return Folder(tmp_path / "in")


def test_new_photos_arrive_once_in_their_order_and_nothing_else_does(folder):
    others = "._b.jpg", ".syncthing.b.jpg", "~b.jpg", "b.jpg.part", "b.tmp.jpg", "b.xmp", "b.mov"
    for name in ("é 顔.JPG", "a.jpeg", *others):
        folder.write(name, picture("JPEG"))
    (folder.path / "folder.jpg").mkdir()
    assert folder.taken() == ["é 顔.JPG", "a.jpeg"]
    assert folder.taken() == []


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
def test_a_file_that_has_its_size_from_the_start_waits_for_its_content(folder, kind):
    data, path = picture(kind), folder.path / f"a.{kind}"
    for filled in (0, 1000, 2000):
        path.write_bytes(data[:filled].ljust(len(data) + 4096, b"\0"))
        os.utime(path, (1e9, 1e9))
        assert folder.taken(10) == []
        assert folder.inbox.arriving == [path.name]
    path.write_bytes(data.ljust(len(data) + 4096, b"\1"))
    os.utime(path, (1e9, 1e9))
    assert folder.taken() == [path.name]


def test_a_stalled_jpeg_is_not_taken_for_whole_by_its_thumbnail(folder):
    thumbnail, data = picture("JPEG", 1), picture("JPEG")
    data = data[:2] + b"\xff\xe1" + (len(thumbnail) + 2).to_bytes(2) + thumbnail + data[2:]
    for end in (0, len(thumbnail) + 6, -100):
        folder.write("a.jpg", data[:end])
        assert folder.taken(10) == []
    folder.write("a.jpg", data + b"a phone's own trailer")
    assert folder.taken(1) == ["a.jpg"]


def test_a_file_that_stays_cut_short_is_given_at_last_and_again_when_it_is_whole(folder):
    folder.write("a.png", picture("PNG")[:500])
    assert folder.taken(16) == ["a.png"]
    folder.write("a.png", picture("PNG"))
    assert folder.taken() == ["a.png"]


def test_a_new_date_or_name_is_no_new_photo_but_new_content_is(folder):
    folder.write("a.tmp", picture("JPEG"))
    assert folder.taken() == []
    (folder.path / "a.tmp").rename(folder.path / "a.jpg")
    folder.wait()
    (folder.path / "a.jpg").rename(folder.path / "b.jpg")  # while it waits its turn
    assert folder.inbox.read(folder.inbox.take()) is None
    assert folder.taken() == ["b.jpg"]
    folder.write("b.jpg", picture("JPEG"))
    assert folder.taken() == []
    for name in ("b.jpg", "old.jpg"):
        (folder.path / name).rename(folder.path / f"shoot-{name}")
    assert folder.taken() == []
    folder.write("shoot-b.jpg", picture("JPEG", 1))
    assert folder.taken() == ["shoot-b.jpg"]


def test_a_raw_and_its_jpeg_are_one_shot(folder):
    for name in ("a.jpg", "a.CR3", "b.jpg"):
        folder.write(name, picture("TIFF"))
    folder.wait()
    assert folder.inbox.waiting == 2
    assert folder.taken() == ["a.CR3", "b.jpg"]
    folder.write("b.nef", picture("TIFF"))
    assert folder.taken() == []
    folder.inbox.refused("a.CR3")
    assert folder.taken() == ["a.jpg"]


def test_a_folder_may_go_and_come_back(folder, tmp_path):
    folder.path.rename(tmp_path / "away")
    assert folder.taken() == [] and "when it is back" in folder.inbox.trouble
    with pytest.raises(InputError, match="Cannot read the folder"):
        Inbox(folder.path)
    folder.path.mkdir()  # as an unplugged drive may look
    assert folder.taken() == []
    folder.path.rmdir()
    (tmp_path / "away").rename(folder.path)
    folder.write("a.jpg", picture("JPEG"))
    assert folder.taken() == ["a.jpg"] and not folder.inbox.trouble


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows tells that a file is open")
def test_a_file_waits_for_its_writer_to_close_it(folder):
    with (folder.path / "é 顔.jpg").open("wb", buffering=0) as file:
        file.write(picture("JPEG"))
        assert folder.taken(30) == []
    assert folder.taken() == ["é 顔.jpg"]
