"""A packed photo holds nothing private, and is read as the original is."""

import struct
from dataclasses import asdict

import numpy as np
import pytest
from PIL import Image

from cps_face_addon import InputError
from cps_face_addon.core.base.files import File
from cps_face_addon.core.photo.formats import decode
from cps_face_addon.core.photo.screen_note import ScreenNote
from cps_face_addon.core.photo.stripping import stripped
from tests.core.photo import phone_files as p
from tests.core.photo import writers as w
from tests.core.photo.test_formats import P3, PLAIN, TURNED, UNTAGGED
from tests.core.photo.test_fuzzing import FILES, assert_survives, damaged
from tests.support import SHARED, needs_shared, read

LIGHT = np.random.default_rng(0).uniform(0.05, 0.8, (440, 96, 3)).astype("f4")
VALUES, SECRET = w.srgb(LIGHT), b"SECRET"
XMP = b"<x:xmpmeta>SECRET</x:xmpmeta>"
LATITUDE = 1234567  # in the numerator of its seconds


def private_exif(make="SECRET", **shot):
    tags = w.exif(6, t37500=SECRET, t42033="SECRET", t42036="SECRET", t36867="SECRET", **shot)
    tags[271], tags[272], tags[315] = make, "SECRET", "SECRET"
    tags[0x8825] = {1: "N", 2: (48.0, 51.0, LATITUDE / 100000), 27: SECRET}
    return tags.tobytes()


def segment(code, data):
    return bytes([255, code]) + struct.pack(">H", len(data) + 2) + data


def private_jpeg(**shot):
    options = {"exif": private_exif(**shot), "xmp": XMP, "comment": SECRET, "progressive": True}
    data, preview = w.pillow(VALUES, "JPEG", **options), w.pillow(VALUES, "JPEG", comment=SECRET)
    more = segment(0xED, b"Photoshop 3.0\0SECRET") + segment(0xE0, b"JFXX\0\x10" + preview)
    return data[:20] + more + data[20:] + preview


EXIF, TEXTS = private_exif(t41989=50), [(315, "s", 0, "SECRET"), (700, "B", len(XMP), XMP)]
PRIVATE = {
    "jpeg": lambda: private_jpeg(t41989=50),
    "Adobe RGB jpeg": lambda: private_jpeg(t40965={1: "R03"}),
    "resized jpeg": lambda: private_jpeg(t37386=30.5, t41486=2000.5, t41488=3, t40962=3600),
    "Four Thirds jpeg": lambda: private_jpeg(make="OM Digital SECRET", t37386=25.0),
    "png": lambda: (
        w.png(VALUES, w.chunk(b"eXIf", EXIF[6:]), w.chunk(b"iTXt", b"a\0\0\0\0\0" + XMP)) + SECRET
    ),
    "png with late text": lambda: w.png_ending(VALUES, w.chunk(b"tEXt", b"Author\0SECRET")),
    "heic": lambda: p.heic(VALUES, exif=EXIF, xmp=XMP, thumbnails=[64], icc_profile=P3),
    "avif": lambda: w.pillow(VALUES, "AVIF", exif=EXIF, xmp=XMP, speed=10),
    "webp": lambda: w.pillow(VALUES, "WEBP", exif=EXIF, xmp=XMP),
    "jpeg xl": lambda: (
        p.jpeg_xl(VALUES, usecontainer=True)
        + struct.pack(">I4s4x", len(EXIF) + 6, b"Exif")
        + EXIF[6:]
    ),
    "tiff": lambda: w.pillow(VALUES, "TIFF", exif=EXIF),
    "grey tiff": lambda: w.tiff(VALUES[..., 0], photometric="minisblack", extratags=TEXTS),
    "dng": lambda: p.dng_of(w.levels(LIGHT[..., 0], 16), TEXTS, jxl=False),
    "dng of jpeg xl": lambda: p.dng_of(w.levels(LIGHT, 16), TEXTS),
}


def assert_reads_alike(data):
    packed = stripped(original := File("a", data))
    for tags in (True, False):
        np.testing.assert_equal(asdict(decode(packed, tags)), asdict(decode(original, tags)))
    assert stripped(packed) == packed
    return packed.data


@pytest.mark.parametrize("kind", PRIVATE)
def test_nothing_private_is_left(kind):
    packed = assert_reads_alike(data := PRIVATE[kind]())
    assert SECRET in data
    for secret in (SECRET, struct.pack(">I", LATITUDE), struct.pack("<I", LATITUDE)):
        assert secret not in packed


@pytest.mark.parametrize("kind", [kind for kind in PLAIN if "xl" not in kind and "exr" not in kind])
def test_every_format_is_read_alike(kind, tmp_path):
    assert_reads_alike(PLAIN[kind](LIGHT, tmp_path))


def test_turns_floats_palettes_and_the_capture_pages_note_are_kept(tmp_path):
    Image.fromarray(VALUES).quantize().save(tmp_path / "a.png", transparency=3)
    note = ScreenNote(((0.2, 0.2, 0.3, 0.2), (0.8, 0.2, 0.3, 0.2), (0.5, 0.4, 0.3, 0.2)), 28)
    for data in (
        *(write(LIGHT, 7) for write in TURNED.values()),
        *(write(LIGHT) for write, _ in UNTAGGED.values()),
        PLAIN["half exr"](LIGHT, tmp_path),
        (tmp_path / "a.png").read_bytes(),
        note.in_png(w.png(VALUES)),
    ):
        assert_reads_alike(data)


@needs_shared
@pytest.mark.parametrize("name", ["iphone.heic", "canon-resized.jpg", "gainmap.dng"])
def test_the_sample_files_are_read_alike(name):
    assert_reads_alike(read(SHARED / "files" / name).data)


@pytest.mark.parametrize("kind", ["jpeg", "png"])
def test_a_damaged_file_is_still_refused(kind):
    data = FILES[kind]()
    assert_survives(lambda bad: stripped(File("a", bad)), damaged(data, 60))
    with pytest.raises(InputError, match="cut short"):
        decode(stripped(File("a", data[: len(data) * 2 // 3])))
