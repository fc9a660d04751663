import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageOps

import cps_face_addon
from cps_face_addon import InputError, PaperSettings, Progress, Settings
from cps_face_addon.core.base.arrays import blur
from cps_face_addon.core.base.files import File
from cps_face_addon.core.face.intake import open_photo
from cps_face_addon.core.geometry.camera import Window
from cps_face_addon.core.photo.develop import Photo, Shots, develop
from cps_face_addon.core.solve.pipeline import calibrate
from tests.core.photo import phone_files as p
from tests.core.photo import writers as w
from tests.support import QUICK, mean_angle, read_map

P3, ADOBE = w.icc("Display P3", w.P3_COLUMNS, "srgb"), w.icc("Adobe RGB", w.ADOBE_COLUMNS, 2.2)
# Files that say, or by convention imply, how they are encoded.
PLAIN = {
    "jpeg": lambda x, _: w.pillow(w.srgb(x), "JPEG", quality=95, subsampling=0),
    "progressive jpeg": lambda x, _: w.pillow(
        w.srgb(x), "JPEG", quality=95, progressive=True, subsampling=0
    ),
    "subsampled jpeg": lambda x, _: w.pillow(w.srgb(x), "JPEG", quality=92),
    "png with alpha": lambda x, _: w.png(w.with_alpha(w.srgb(x))),
    "16-bit png with alpha": lambda x, _: w.png(w.with_alpha(w.srgb(x, 16))),
    "png with no end mark": lambda x, _: w.png(w.srgb(x))[:-12],
    "png with a damaged comment": lambda x, _: w.png_ending(
        w.srgb(x), w.chunk(b"tEXt", b"a\0b")[:-4] + bytes(4)
    ),
    "12 bits in 16": lambda x, _: w.png(w.srgb(x, 12)),
    "png tagged linear": lambda x, _: w.png(
        w.levels(x, 16), w.chunk(b"gAMA", struct.pack(">I", 100000))
    ),
    "png with cICP": lambda x, _: w.png(
        w.srgb(x @ w.TO_P3.T, 16), w.chunk(b"cICP", bytes([12, 13, 0, 1]))
    ),
    "P3 png": lambda x, _: w.png(
        w.srgb(x @ w.TO_P3.T, 16), w.chunk(b"iCCP", b"p\0\0" + zlib.compress(P3))
    ),
    "P3 jpeg": lambda x, _: w.pillow(
        w.srgb(x @ w.TO_P3.T), "JPEG", quality=97, subsampling=0, icc_profile=P3
    ),
    "Adobe tiff": lambda x, _: w.tiff(
        w.levels((x @ w.TO_ADOBE.T) ** (1 / 2.2), 16), iccprofile=ADOBE
    ),
    "tiff": lambda x, _: w.tiff(w.srgb(x)),
    "lzw tiff": lambda x, _: w.opencv(w.srgb(x, 16), ".tif"),
    "planar big-endian tiff": lambda x, _: w.tiff(
        w.srgb(x, 16).transpose(2, 0, 1), planarconfig="separate", byteorder=">", compression="zlib"
    ),
    "half exr": lambda x, folder: w.exr(w.with_alpha(x / 50).astype("f2"), folder),
    "bright exr": lambda x, folder: w.exr(x * 3000, folder),
    "webp": lambda x, _: w.pillow(w.srgb(x), "WEBP", lossless=True),
    "bmp": lambda x, _: w.pillow(w.srgb(x), "BMP"),
    "raw": lambda x, _: w.dng(x),
    "lzw tiff with soft alpha": lambda x, _: w.tiff(
        np.dstack([w.srgb(x), w.srgb(x)[::-1, :, 0]]), compression="lzw", extrasamples=[2]
    ),
    "planar lzw tiff": lambda x, _: w.tiff(
        w.srgb(x, 16).transpose(2, 0, 1), planarconfig="separate", compression="lzw"
    ),
    "jpeg in a tiff": lambda x, _: w.tiff(w.srgb(x), compression="jpeg"),
    "a profile of tables": lambda x, _: w.tiff(
        w.levels(np.sqrt(x), 16)[..., ::-1], iccprofile=w.icc_of_tables()
    ),
    "exr with overscan": lambda x, folder: w.exr(
        np.pad(x, ((9, 4), (7, 0), (0, 0))), folder, (-7, -9), x.shape
    ),
    "heic": lambda x, _: p.heic(w.srgb(x)),
    "tiled P3 heic": lambda x, _: p.heic(w.srgb(x @ w.TO_P3.T), icc_profile=P3, tile_size=256),
    "10-bit HLG heic": lambda x, _: p.heic(
        w.levels(p.hlg(x @ p.TO_2020.T), 16),
        color_primaries=9,
        transfer_characteristics=18,
        matrix_coefficients=9,
    ),
    "avif": lambda x, _: p.avif(w.srgb(x)),
    "10-bit PQ avif": lambda x, _: p.avif(
        w.levels(p.pq(x @ p.TO_2020.T), 10), bitspersample=10
    ).replace(b"nclx\0\2\0\2", b"nclx\0\x09\0\x10"),
    "jpeg xl": lambda x, _: p.jpeg_xl(w.with_alpha(w.srgb(x)), distance=0.5),
    "linear 12-bit jpeg xl": lambda x, _: p.jpeg_xl(
        w.levels(x, 12), bitspersample=12, usecontainer=True
    ),
    "linear dng": lambda x, _: p.phone_dng(x, jxl=False, shaded=True),
    "linear dng of jpeg xl": lambda x, _: p.phone_dng(x, shaded=True),
    "mosaic with gain maps": lambda x, _: p.phone_dng(x, mosaic=True, jxl=False, shaded=True),
    "mosaic of jpeg xl": lambda x, _: p.phone_dng(x, mosaic=True, shaded=True),
}
# Files whose encoding only the face can tell.
UNTAGGED = {
    "linear 16-bit png": (lambda x: w.png(w.levels(x, 16)), "linear"),
    "linear 12 bits in 16": (lambda x: w.tiff(w.levels(x, 12)), "linear"),
    "linear float tiff": (lambda x: w.tiff(x * 40), "linear"),
    "encoded 16-bit png": (lambda x: w.png(w.srgb(x, 16)), "sRGB"),
    "encoded float tiff": (lambda x: w.tiff((w.srgb(x, 16) / 65535).astype("f4")), "sRGB"),
}
TURNED = {
    "jpeg": lambda x, n: w.pillow(w.srgb(x), "JPEG", quality=95, subsampling=0, exif=w.exif(n)),
    "png": lambda x, n: w.pillow(w.srgb(x), "PNG", exif=w.exif(n)),
    "16-bit png": lambda x, n: w.png(w.srgb(x, 16), w.chunk(b"eXIf", w.exif(n).tobytes()[6:])),
    "png with late EXIF": lambda x, n: w.png_ending(
        w.srgb(x), w.chunk(b"eXIf", w.exif(n).tobytes()[6:])
    ),
    "webp": lambda x, n: w.pillow(w.srgb(x), "WEBP", lossless=True, exif=w.exif(n)),
    "lzw tiff": lambda x, n: w.pillow(w.srgb(x), "TIFF", compression="tiff_lzw", tiffinfo={274: n}),
    "16-bit tiff": lambda x, n: w.tiff(w.srgb(x, 16), extratags=[(274, "H", 1, n)]),
    "raw": w.dng,
    "heic": lambda x, n: p.heic(w.srgb(x), exif=w.exif(n).tobytes()),
    "avif": lambda x, n: w.pillow(
        w.srgb(x), "AVIF", quality=90, speed=10, subsampling="4:4:4", exif=w.exif(n)
    ),
}


def assert_same_light(image, linear):
    """Up to one exposure for all channels."""
    assert image.shape == linear.shape
    ours, true = blur(image, 2) / image.mean(), blur(linear, 2) / linear.mean()
    assert np.abs(ours - true).mean() < 0.012


@pytest.mark.parametrize("kind", PLAIN)
def test_a_format_gives_the_same_light(linear, tmp_path, kind):
    file = File("wrong extension.GIF", PLAIN[kind](linear, tmp_path))
    assert_same_light(Photo.of(file).linear(), linear)


@pytest.mark.parametrize("kind", UNTAGGED)
def test_an_untagged_encoding_is_judged_from_the_face(linear, kind):
    write, expected = UNTAGGED[kind]
    capture, _ = calibrate(File("a", write(linear)), Shots(), None, QUICK, Progress())
    assert capture.reading == f"{expected} (judged from the face)"
    assert_same_light(capture.image, linear)


def test_the_papers_method_gets_the_judged_encoding_too(linear):
    settings = Settings(focal_mm=84, method="paper", paper=PaperSettings(iterations=100))
    capture, _ = calibrate(
        File("a", w.png(w.levels(linear, 16))), Shots(), None, settings, Progress()
    )
    assert capture.reading == "linear (judged from the face)"
    assert_same_light(capture.image, linear)


def test_colours_outside_srgb_reach_the_solver_as_stored():
    stored = np.tile(np.array([0, 0.5, 0.02]), (40, 40, 1))
    file = File("a", w.pillow(w.srgb(stored), "PNG", icc_profile=w.icc("P3", w.P3_COLUMNS, "srgb")))
    capture, whole = develop(Photo.of(file), Shots()), Window(0, 0, 40, 40)
    assert capture.image.min() < -0.05
    assert capture.wanted(whole).min() == 0
    assert np.allclose(capture.stored(whole), stored, atol=0.004)


def test_an_exr_that_holds_only_a_part_is_filled_to_its_display_window(linear, tmp_path):
    file = File("a", w.exr(linear[50:400, 30:], tmp_path, (30, 50), linear.shape))
    values = Photo.of(file).pixels.values
    assert (values[50:400, 30:] == linear[50:400, 30:]).all() and values.shape == linear.shape
    assert not values[:50].any()


def test_the_user_overrides_a_wrong_tag(linear):
    file = File("a", w.png(w.levels(linear, 16), w.chunk(b"sRGB", b"\0")))
    capture, _ = open_photo(file, Shots(), Settings(encoding="linear"), Progress())
    assert capture.reading == "linear (as asked)"
    assert_same_light(capture.image, linear)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", TURNED)
def test_every_orientation_is_turned_upright(linear, kind, orientation):
    places = Image.fromarray(np.arange(linear[..., 0].size, dtype="i4").reshape(linear.shape[:2]))
    places.getexif()[274] = {6: 8, 8: 6}.get(orientation, orientation)  # the inverse turn
    stored = linear.reshape(-1, 3)[np.asarray(ImageOps.exif_transpose(places))]
    assert_same_light(Photo.of(File("a", TURNED[kind](stored, orientation))).linear(), linear)


@pytest.mark.parametrize(
    ("shot", "expected"),
    [
        ({"t41989": 50}, 52.0),  # the 35 mm equivalent goes by the diagonal, and this is 4:3
        ({"t37386": 30.0, "t41486": 2000.0, "t41488": 3, "t40962": 3600, "t40963": 2700}, 60.0),
        ({"t37386": 4.2}, None),
        ({"t41989": 0}, None),
    ],
)
def test_the_focal_length_comes_from_exif(linear, shot, expected):
    file = File("a", w.pillow(w.srgb(linear), "JPEG", exif=w.exif(**shot)))
    assert develop(Photo.of(file), Shots()).focal_mm == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("kind", ["progressive jpeg", "half exr"])
def test_a_lossy_or_linear_file_gives_the_same_face(linear, result, truth, tmp_path, kind):
    path = tmp_path / "Visage é 顔 1.JPG"
    path.write_bytes(PLAIN[kind](linear, tmp_path))
    cps_face_addon.reconstruct(path, tmp_path / "résultat 顔", settings=Settings(focal_mm=84))
    normals = (read_map(folder / "normal.exr") for folder in (result[1], tmp_path / "résultat 顔"))
    assert mean_angle(*normals, truth.mask) < 1.5


@pytest.mark.parametrize("kind", ["subsampled jpeg", "raw"])
def test_colour_at_half_resolution_loses_little_accuracy(linear, result, truth, tmp_path, kind):
    (tmp_path / "a.jpg").write_bytes(PLAIN[kind](linear, tmp_path))
    cps_face_addon.reconstruct(tmp_path / "a.jpg", tmp_path, settings=Settings(focal_mm=84))
    clean, lossy = (
        mean_angle(read_map(folder / "normal.exr"), truth.normal, truth.mask)
        for folder in (result[1], tmp_path)
    )
    assert lossy < clean + 1.3


@pytest.mark.parametrize("kind", PLAIN)
def test_a_truncated_file_is_refused_quietly(linear, tmp_path, capfd, kind):
    data = PLAIN[kind](linear, tmp_path)
    with pytest.raises(InputError, match="cut short"):
        Photo.of(File("a", data[: len(data) * 2 // 3]))
    assert capfd.readouterr() == ("", "")
