import threading

import pytest

import cps_face_addon
from cps_face_addon import Cancelled, InputError, PaperSettings, Progress, Settings


def test_progress_rises_to_one_through_named_stages(photo):
    heard = []
    progress = Progress(lambda *news: heard.append(news))
    cps_face_addon.reconstruct(photo, settings=Settings(quality="preview"), progress=progress)
    stages, fractions = zip(*heard, strict=True)
    assert list(fractions) == sorted(fractions)
    assert fractions[-1] == pytest.approx(1)
    assert {"landmarks", "lights", "shape", "relief"} <= set(stages) & set(progress.seconds)


@pytest.mark.parametrize(
    ("method", "stage"), [("joint", "lights"), ("joint", "writing"), ("paper", "normals")]
)
def test_cancelling_leaves_no_folder_and_no_thread(photo, tmp_path, method, stage):
    progress = Progress(lambda name, _: progress.cancel() if name == stage else None)
    threads, settings = threading.active_count(), Settings(method=method, quality="preview")
    with pytest.raises(Cancelled):
        cps_face_addon.reconstruct(photo, tmp_path / "a/b", settings=settings, progress=progress)
    assert not list(tmp_path.iterdir())
    assert threading.active_count() == threads


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (Settings, {"method": "magic"}),
        (Settings, {"focal_mm": float("nan")}),
        (Settings, {"detail": -1}),
        (PaperSettings, {"iterations": 20.5}),
        (PaperSettings, {"tau": "small"}),
    ],
)
def test_a_bad_setting_is_named(kind, values):
    with pytest.raises(InputError, match=str(*values.values())):
        kind(**values)


def test_the_pace_follows_the_frames_that_are_counted(monkeypatch):
    clock, progress = iter(range(0, 100, 2)), Progress()
    monkeypatch.setattr("time.perf_counter", lambda: next(clock))
    with progress.part(0, 0.5).counting(42) as count:
        count()
        count()
        assert progress.pace == "0.50 frames/s, 1:20 left"
    assert not progress.pace
