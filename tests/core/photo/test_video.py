import re
from fractions import Fraction

import av
import numpy as np
import pytest

from cps_face_addon import InputError
from cps_face_addon.core.base.colour import linear_to_srgb
from cps_face_addon.core.photo.develop import Photo
from cps_face_addon.core.photo.video import decoding
from cps_face_addon.core.photo.video.frames import LOG_WHITE
from cps_face_addon.core.take.sources import open_take
from cps_face_addon.core.take.timeline import exact_rate
from tests.core.photo import phone_files as p
from tests.core.photo.test_formats import assert_same_light
from tests.support import SHARED, needs_shared

KINDS = {
    "BT.601": (linear_to_srgb, {"codes": (1, 13, 6), "form": "yuv420p"}),
    "BT.709": (p.bt709, {"codes": (1, 1, 1), "form": "yuv420p"}),
    "full range": (p.bt709, {"codes": (1, 1, 1), "full": True}),
    "HLG": (
        lambda x: p.hlg(x @ p.TO_2020.T),
        {"codes": (9, 18, 9), "codec": "libx265", "form": "yuv420p10le"},
    ),
    "PQ": (
        lambda x: p.pq(x @ p.TO_2020.T),
        {"codes": (9, 16, 9), "codec": "prores_ks", "form": "yuv444p10le"},
    ),
    "ProRes": (p.bt709, {"codes": (1, 1, 1), "codec": "prores_ks", "form": "yuv422p10le"}),
}


def numbered(count):
    """Frames with noise that moves, and a patch whose level is their number."""
    noise = np.random.default_rng(0).random((64, 64, 1)).repeat(3, 2)
    frames = [np.roll(noise, n, 1) for n in range(count)]
    for n, frame in enumerate(frames):
        frame[:32, :32] = (n + 1) / 80
    return frames


def number_in(video, number):
    return round(Photo.of(video.read(number)).pixels.values[4:28, 4:28].mean() / 65535 * 80)


@pytest.mark.parametrize("kind", KINDS)
def test_colours_are_decoded_as_tagged(linear, tmp_path, kind):
    encode, options = KINDS[kind]
    video = open_take(p.write_video(tmp_path / "é 顔.mov", [encode(linear)], **options))
    assert_same_light(Photo.of(video.read(1)).linear(), linear)


def test_ten_bits_are_kept(tmp_path):
    ramp = np.tile(np.linspace(0.4, 0.5, 256)[:, None], (64, 1, 3))
    path = p.write_video(tmp_path / "a.mov", [ramp], "prores_ks", "yuv422p10le")
    values = Photo.of(open_take(path).read(1)).pixels.values
    assert np.abs(values / 65535 - ramp).max() < 0.0015
    assert len(np.unique(values[0, :, 1])) > 60


@pytest.mark.parametrize(
    ("matrix", "stored"),
    [
        ((0, 1, -1, 0), lambda x: np.rot90(x)),
        ((-1, 0, 0, -1), lambda x: np.rot90(x, 2)),
        ((0, -1, 1, 0), lambda x: np.rot90(x, 3)),
        ((-1, 0, 0, 1), lambda x: x[:, ::-1]),
    ],
)
def test_frames_stand_as_players_show_them(linear, tmp_path, matrix, stored):
    p.turn_video(p.write_video(tmp_path / "a.mov", [stored(linear_to_srgb(linear))]), *matrix)
    assert_same_light(Photo.of(open_take(tmp_path / "a.mov").read(1)).linear(), linear)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "libx264"), ("a.mov", "libx265"), ("a.mkv", "libx264"), ("a.ts", "libx264"),
     ("a.avi", "libx264"), ("a.h264", "libx264")],
)  # fmt: skip
def test_seeking_is_exact(tmp_path, name, codec):
    video = open_take(p.write_video(tmp_path / name, numbered(70), codec, "yuv420p"))
    assert list(video.names) == list(range(1, 71)) and not video.notes
    order = [70, 1, *np.random.default_rng(0).integers(1, 71, 12).tolist(), 12, 13, 13, 11]
    assert [number_in(video, number) for number in order] == order


@pytest.mark.parametrize("name", ["a.mov", "a.mkv"])
@pytest.mark.parametrize("rate", [Fraction(30000, 1001), 30, 60, 18])
def test_the_frame_rate_is_read(tmp_path, name, rate):
    video = open_take(p.write_video(tmp_path / name, numbered(70), rate=rate))
    assert video.rate == pytest.approx(float(rate), rel=1e-3 if rate == 18 else 1e-6)
    assert list(video.slots.values()) == list(video.names)


def test_frames_of_a_variable_rate_keep_their_times(tmp_path):
    stamps = [0, 1, 2, 4, 6, 8, 9, 10, 15]
    video = open_take(p.write_video(tmp_path / "a.mp4", numbered(9), rate=60, stamps=stamps))
    assert video.rate == 60 and [slot - 1 for slot in video.slots.values()] == stamps


@pytest.mark.parametrize(("name", "options"), [("a.mp4", {"movflags": "faststart"}), ("a.mkv", {})])
def test_a_cut_off_video_keeps_its_good_frames_and_says_where_it_ends(tmp_path, name, options):
    path = p.write_video(tmp_path / name, numbered(70), **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    video = open_take(path)
    assert 25 < len(video.names) < 60
    assert f"cut off after frame {len(video.names)}," in video.notes[0]
    assert [number_in(video, number) for number in video.names] == list(video.names)


def test_a_video_without_its_index_is_refused(tmp_path):
    path = p.write_video(tmp_path / "a.mp4", numbered(20))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="cut off"):
        open_take(path)


def test_a_name_in_an_old_code_page_does_no_harm(tmp_path):
    path = p.write_video(tmp_path / "a.mov", numbered(2))
    path.write_bytes(path.read_bytes().replace(b"VideoHandler", b"Vid\xe9oHandler"))
    assert number_in(open_take(path), 2) == 2


@pytest.mark.parametrize("form", ["uyvy422", "rgb24", "gray"])
def test_uncompressed_frames_are_read_in_any_layout(tmp_path, form):
    with av.open(str(path := tmp_path / "a.nut"), "w") as file:
        stream = file.add_stream("rawvideo", rate=25)
        context = stream.codec_context
        context.width, context.height, context.pix_fmt = 64, 64, form
        frame = av.VideoFrame.from_ndarray(np.full((64, 64, 3), 100, "u1"), "rgb24")
        file.mux([*stream.encode(frame.reformat(format=form)), *stream.encode()])
    values = Photo.of(open_take(path).read(1)).pixels.values
    assert values / np.iinfo(values.dtype).max == pytest.approx(100 / 255, abs=0.006)


def test_tags_that_only_the_container_has_outlast_decoding(linear, tmp_path):
    light = p.hlg(linear @ p.TO_2020.T)
    path = p.write_video(tmp_path / "a.mov", [light] * 2, "prores_ks", "yuv444p10le", (9, 18, 9))
    data = bytearray(path.read_bytes())
    for frame in re.finditer(b"icpf", data):
        data[frame.end() + 14 : frame.end() + 17] = 2, 2, 2  # the frame's header says nothing
    path.write_bytes(data)
    video = open_take(path)
    for number in (1, 2, 1):
        assert_same_light(Photo.of(video.read(number)).linear(), linear)


@pytest.mark.parametrize("fields", ["tff", "bff"])
def test_interlaced_frames_are_not_combed_and_keep_still_detail(tmp_path, fields):
    def moment(field):
        picture = np.full((128, 128, 3), 0.2)
        picture[:64, 8 * field : 8 * field + 40] = 0.8
        picture[80:, :] += 0.4 * np.random.default_rng(0).random((48, 1, 1))
        return picture

    frames, later = [moment(2 * n) for n in range(5)], int(fields == "tff")
    for n, frame in enumerate(frames):
        frame[later::2] = moment(2 * n + 1)[later::2]
    video = open_take(p.write_video(tmp_path / "a.mp4", frames, fields=fields))
    found = {n: Photo.of(video.read(n)).pixels.values / 65535 for n in (3, 1, 2, 5, 4)}
    for number, picture in found.items():
        errors = np.abs(picture - moment(2 * number - 2))
        assert errors[4:60].mean() < 0.01 < np.abs(frames[number - 1] - picture)[4:60].mean()
        assert errors[84:124].mean() < 0.01 or number in (1, 5)  # those lack a neighbour
    again = open_take(tmp_path / "a.mp4")
    assert again.read(3).digest == video.read(3).digest


@needs_shared
@pytest.mark.parametrize("name", ["plain-h264.mp4", "video-spatial.mp4", "video-hlg-60fps.mov"])
def test_every_frame_of_a_real_file_is_read(name):
    video = open_take(SHARED / "files" / name)
    assert len({video.read(number).digest for number in video.names}) == len(video.names) >= 3
    assert not video.notes


def test_a_frame_whose_side_data_cannot_be_listed_still_stands_upright():
    class Spatial:
        rotation = -90

        @property
        def side_data(self):
            raise ValueError("29 is not a valid Type")

    assert decoding._display_matrix(Spatial()).round().tolist() == [0, 1, -1, 0]


@pytest.mark.parametrize(
    ("typed", "exact"), [(29.97, 30 / 1.001), (23.98, 24 / 1.001), (30, 30), (12.5, 12.5)]
)
def test_a_typed_rate_means_the_exact_one(typed, exact):
    assert exact_rate(typed) == pytest.approx(exact, rel=1e-12)


def test_a_picture_that_starts_late_says_when(tmp_path):
    video = open_take(p.write_video(tmp_path / "a.mkv", numbered(3), rate=30, stamps=[9, 10, 11]))
    assert video.start == pytest.approx(0.3, abs=0.002) and video.slots == {1: 1, 2: 2, 3: 3}


@pytest.mark.parametrize("aspect", [(500, 1), (1, 50)])
def test_an_absurd_pixel_aspect_is_refused_and_an_anamorphic_one_is_stretched(tmp_path, aspect):
    def with_aspect(across, down):
        with av.open(str(tmp_path / "a.mov"), "w") as file:
            stream = file.add_stream("libx264", rate=25)
            stream.width, stream.height = 64, 512  # FFmpeg drops an aspect that leaves no row
            stream.codec_context.sample_aspect_ratio = Fraction(across, down)
            frame = av.VideoFrame.from_ndarray(np.zeros((512, 64, 3), "u1"), "rgb24")
            file.mux([*stream.encode(frame), *stream.encode()])
        return open_take(tmp_path / "a.mov")

    assert with_aspect(2, 1).read(1).pixels.values.shape == (512, 128, 3)
    with pytest.raises(InputError, match="pixel aspect of"):
        with_aspect(*aspect)


def test_an_absurd_rate_or_a_stamp_hours_later_is_refused(tmp_path):
    with pytest.raises(InputError, match="90000 frames a second"):
        open_take(p.write_video(tmp_path / "a.mp4", numbered(5), rate=90_000))
    with pytest.raises(InputError, match="still for 7200 s after frame 4"):
        open_take(p.write_video(tmp_path / "a.mkv", numbered(5), stamps=[0, 1, 2, 3, 180_003]))


def apple_log(light):
    curve = 0.08550479 * np.log2(np.maximum(light, 0.01) + 0.00964052) + 0.69336945
    return np.where(light < 0.01, 47.28711236 * (light + 0.05641088) ** 2, curve)


@pytest.mark.parametrize(("encode", "white"), [(apple_log, LOG_WHITE), (linear_to_srgb, 1)])
def test_bt2020_with_no_transfer_keeps_its_gamut_and_may_be_log(linear, tmp_path, encode, white):
    assert apple_log(np.array([0, 0.18, 0.9, 12])) == pytest.approx(
        [0.150477, 0.488272, 0.681686, 1], abs=1e-5
    )  # the white paper's table
    stored = [encode(linear @ p.TO_2020.T)]
    kind = "prores_ks", "yuv444p10le", (9, 2, 9)
    path = p.write_video(tmp_path / "a.mov", stored, *kind, movflags="write_colr")
    assert_same_light(white * Photo.of(open_take(path).read(1)).linear(), linear)


@needs_shared
def test_a_file_in_apple_log_is_black_where_no_lamp_reaches():
    photo = Photo.of(open_take(SHARED / "files/video-apple-log.mov").read(1))
    light = photo.linear()
    assert photo.space.name == "Apple Log in BT.2020"
    assert abs(light[:40, :40].mean()) < 0.01 * light[300:340, 220:260].mean()
