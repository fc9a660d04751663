"""A video's sound, lined up with its pictures."""

import wave
from fractions import Fraction

import av
import numpy as np
import pytest

from cps_face_addon.core.take.cache import SOUND, CacheTimeline
from cps_face_addon.core.take.report import DONE, FrameReport
from cps_face_addon.core.take.sources import Video
from tests.support import SHARED, needs_shared

PLACE = "+48.8577+002.2950/"
GREY = [np.full((32, 32, 3), 128, "u1")] * 30


def film(
    path, pictures, codec, sound_codec, picture_start, beep, sound_start=0, rate=48000, gap=()
):
    """At 30 frames a second, with a beep of 0.05 s. Times are on the file's clock. The sound comes
    in pieces of 0.02 s, of which those in `gap` are missing.
    """
    with av.open(str(path), "w") as file:
        file.metadata["location"] = PLACE
        video, sound = file.add_stream(codec, 30), file.add_stream(sound_codec, rate, layout="mono")
        video.height, video.width = pictures[0].shape[:2]
        video.pix_fmt = "bgr0" if codec == "ffv1" else "yuv420p"
        for index, picture in enumerate(pictures):
            frame = av.VideoFrame.from_ndarray(picture, "bgr24")
            frame.pts, frame.time_base = round(30 * picture_start) + index, Fraction(1, 30)
            file.mux(video.encode(frame))
        stamps = round(sound_start * rate) + np.arange(2 * rate).reshape(100, -1)
        for own in np.delete(stamps, list(gap), 0):
            tone = 20000 * np.sin(6000 * own / rate) * (abs(own / rate - beep - 0.025) < 0.025)
            frame = av.AudioFrame.from_ndarray(tone[None].astype("i2"), layout="mono")
            frame.sample_rate, frame.pts = rate, int(own[0])
            file.mux(sound.encode(frame))
        file.mux([*video.encode(), *sound.encode()])
    return path


def beep_in(path):
    """The seconds at which it starts and ends."""
    with wave.open(str(path)) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2")[:: file.getnchannels()]
        return tuple(np.flatnonzero(abs(samples) > 4000)[[0, -1]] / file.getframerate())


def sound_of(video, cache, skipped=0):
    source = Video(video)
    reports = [FrameReport(number, name, DONE) for number, name in source.names.items()]
    CacheTimeline(cache, reports[skipped:], source).complete(cache, [])
    return cache / SOUND


@pytest.mark.parametrize(
    ("name", "codec", "sound_codec", "rate"),
    [
        ("a.mp4", "h264", "aac", 44100),
        ("a.mov", "mpeg4", "pcm_s24le", 96000),
        ("a.webm", "libvpx", "libopus", 48000),
        ("a.ts", "h264", "ac3", 48000),
    ],
)
@pytest.mark.parametrize(("picture", "sound"), [(0, 0), (0.3, 0), (0, 0.3), (5, 4.5)])
def test_streams_may_start_at_any_time(tmp_path, name, codec, sound_codec, rate, picture, sound):
    video = film(tmp_path / name, GREY, codec, sound_codec, picture, picture + 0.5, sound, rate)
    assert beep_in(sound_of(video, tmp_path)) == pytest.approx((0.5, 0.55), abs=0.01)
    assert beep_in(sound_of(video, tmp_path, 6)) == pytest.approx((0.3, 0.35), abs=0.01)


def test_a_file_that_was_trimmed_by_an_edit_list_starts_there(tmp_path):
    video = film(tmp_path / "a.mp4", GREY, "h264", "aac", -0.2, 0.3, -0.2)
    assert len(Video(video).names) == 24
    assert beep_in(sound_of(video, tmp_path)) == pytest.approx((0.3, 0.35), abs=0.01)


def test_a_recording_with_a_dropout_and_no_end_stays_in_step(tmp_path):
    video = film(tmp_path / "a.mkv", GREY, "ffv1", "pcm_s16le", 0, 0.5, gap=range(5, 15))
    video.write_bytes(video.read_bytes()[: video.stat().st_size * 2 // 5])
    assert beep_in(sound_of(video, tmp_path)) == pytest.approx((0.5, 0.55), abs=0.01)


@needs_shared
@pytest.mark.parametrize("name", ["sound.mp4", "sound-late-picture.mp4"])
def test_the_shared_videos_beep_on_time(tmp_path, name):
    assert beep_in(sound_of(SHARED / "files" / name, tmp_path))[0] == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize(
    ("name", "codec", "sound_codec"),
    [("a.mkv", "h264", "aac"), ("a.webm", "libvpx", "libopus"), ("a.ts", "h264", "ac3")],
)
@pytest.mark.parametrize("start", [0, 1.5])
def test_sound_that_outlasts_the_picture_is_no_cut(tmp_path, name, codec, sound_codec, start):
    video = Video(film(tmp_path / name, GREY[:9], codec, sound_codec, start, 0.1))
    assert len(video.names) == 9 and not video.notes


def test_a_cut_is_still_found_beside_sound(tmp_path):
    path = film(tmp_path / "a.mkv", GREY * 2, "ffv1", "pcm_s16le", 0, 0.1)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    assert "cut off" in Video(path).notes[0]
