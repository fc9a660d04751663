"""Bad bytes give an `InputError` or a result, and no other error, no hang and no heap of memory."""

import json
import re
import tracemalloc
from contextlib import suppress
from time import process_time

import numpy as np
import pytest

from cps_face_addon import InputError
from cps_face_addon.core.base.files import File
from cps_face_addon.core.photo import exif, jpeg_xl, pixels, profiles
from cps_face_addon.core.photo.develop import Photo
from cps_face_addon.core.results.rig_file import read_rig
from cps_face_addon.core.take.calibration import TakeCalibration
from tests.core.photo import phone_files as p
from tests.core.photo import writers as w
from tests.core.photo.test_formats import P3
from tests.support import LAMPS

# These caps catch a runaway loop or allocation. A usual try needs a hundredth of them.
MOST_SECONDS, MOST_BYTES = 5, 300e6
LIGHT = np.random.default_rng(0).random((48, 40, 3)).astype("f4")
TAGS = w.exif(6, t37386=30.0, t41486=2000.0, t41488=3, t40962=3600)
FILES = {
    "jpeg": lambda: w.pillow(w.srgb(LIGHT), "JPEG", exif=TAGS, icc_profile=P3),
    "png": lambda: w.png(w.srgb(LIGHT, 16), w.chunk(b"cICP", bytes([12, 13, 0, 1]))),
    "tiff": lambda: w.tiff(w.srgb(LIGHT), iccprofile=P3, compression="lzw"),
    "heic": lambda: p.heic(w.srgb(LIGHT), exif=TAGS.tobytes()),
    "avif": lambda: p.avif(w.srgb(LIGHT, 10), bitspersample=10),
    "dng": lambda: p.phone_dng(LIGHT, mosaic=True, jxl=False, shaded=True),
}
ODD = [None, True, -1, 0, 1e999, 10**400, "", "red", [], [None], [[1, 2, 3]], {}, {"x": 1}]


def damaged(data, count, within=1500):
    random = np.random.default_rng(len(data))
    for _ in range(count):
        bad = bytearray(data)
        for place in random.integers(min(within, len(data)), size=random.integers(1, 5)):
            bad[place] = random.choice([0, 1, 127, 255, random.integers(256)])
        yield bytes(bad[: random.integers(len(bad))] if random.random() < 0.1 else bad)


def edited(record, count):
    """With one value, anywhere, replaced by an odd one."""
    random = np.random.default_rng(0)
    for _ in range(count):
        inner = copy = json.loads(json.dumps(record))
        while True:
            keys = list(inner) if isinstance(inner, dict) else range(len(inner))
            key = keys[random.integers(len(keys))]
            if not (inner[key] and isinstance(inner[key], dict | list)) or random.random() < 0.25:
                break
            inner = inner[key]
        inner[key] = ODD[random.integers(len(ODD))]
        yield json.dumps(copy).encode()


def assert_survives(read, tries, allowed=(InputError,)):
    tracemalloc.start()
    try:
        for data in tries:
            start = process_time()
            with suppress(*allowed):
                read(data)
            assert process_time() - start < MOST_SECONDS
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", FILES)
def test_a_photo(kind, monkeypatch):
    monkeypatch.setattr(pixels, "MAX_MEGAPIXELS", 1)  # a header may rightly ask for that many
    assert_survives(lambda data: Photo.of(File("a", data)).linear(), damaged(FILES[kind](), 60))


def test_exif():
    block = TAGS.tobytes()
    assert_survives(lambda data: exif.read_exif(data, 400, 300), damaged(block, 300), ())
    assert_survives(lambda data: exif.raw_exif(b"FUJI" + data, 400, 300), damaged(block, 300), ())


def test_a_colour_profile():
    for profile in (P3, w.icc_of_tables()):
        assert_survives(lambda data: profiles.profiled(LIGHT, data, "a"), damaged(profile, 80, 400))


def test_a_jpeg_xl_header(monkeypatch):
    data = p.jpeg_xl(w.srgb(LIGHT, 16), usecontainer=True)
    monkeypatch.setattr(jpeg_xl, "read_apart", lambda *_: w.srgb(LIGHT))  # the header alone is ours
    assert_survives(lambda data: Photo.of(File("a", data)).linear(), damaged(data, 150, 70))


def test_a_rig_file(tmp_path):
    def read(data):
        (tmp_path / "a.json").write_bytes(data)
        rig = read_rig(tmp_path / "a.json")
        assert all(part is None or np.isfinite(part).all() for part in vars(rig).values())

    lights = [{"colour": c, "position": at} for c, at in zip("rgb", LAMPS.tolist(), strict=True)]
    record = {"format_version": 2, "lights": lights, "decrosstalk": np.eye(3).tolist()}
    assert_survives(read, [*damaged(json.dumps(record).encode(), 200), *edited(record, 400)])
    assert_survives(read, [b"[" * 100_000])


def test_a_takes_calibration(tracked, tmp_path):
    def read(data):
        (tmp_path / "a.json").write_bytes(data)
        found = TakeCalibration.load(tmp_path / "a.json").shared
        assert np.isfinite([*found.rig.positions.flat, *found.proxy.centre]).all()

    assert_survives(read, edited(json.loads((tracked[1] / "calibration.json").read_bytes()), 150))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (r'("position": \[\s*)[-0-9.e]+', r"\1null", '"position" must hold 3 x 3 numbers'),
        (r'"encoding": "\w+"', '"encoding": "rec709"', "Use auto, srgb, linear"),
    ],
)
def test_a_calibration_with_a_bad_value_names_it(tracked, tmp_path, old, new, words):
    text = (tracked[1] / "calibration.json").read_text()
    (tmp_path / "a.json").write_text(re.sub(old, new, text))
    with pytest.raises(InputError, match=words):
        TakeCalibration.load(tmp_path / "a.json")
