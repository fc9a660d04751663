"""One person under one rig is followed, whoever else appears."""

import json
import shutil
from functools import cache

import numpy as np
import pytest

import cps_face_addon
from cps_face_addon import Progress, Settings
from cps_face_addon.core.base.arrays import blur, resize
from cps_face_addon.core.base.errors import InputError
from cps_face_addon.core.photo.capture import Capture
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.photo.rig import Rig
from cps_face_addon.core.solve.pipeline import Chain
from cps_face_addon.core.solve.result import Calibration
from cps_face_addon.core.take.first_shot import first_shot
from cps_face_addon.core.take.landmarks import LandmarkTracker
from cps_face_addon.core.take.subject import OtherShot, Subject
from cps_face_addon.core.take.tracking import Tracker
from tests.support import (
    LAMPS,
    QUICK,
    SHARED,
    known_proxy,
    moving_head,
    needs_shared,
    read,
    save_photo,
    shade,
)

OTHER_LAMPS = LAMPS[[1, 2, 0]]


def freckled(person, lamps=LAMPS, seed=0):
    marks = np.exp(0.6 * blur(np.random.default_rng(person).standard_normal((480, 360), "f4"), 1))
    noise = np.random.default_rng(seed).normal(0, 0.004, (480, 360, 3)).astype("f4")
    return shade(known_proxy(person), lamps) * marks[..., None] + noise


def pair(step, person=True, other=True):
    """The take's person on the left, and a larger one on the right."""
    larger = resize(shade(known_proxy(1, size=(270, 360))), 351, 468)[54:414]
    return np.hstack([shade(moving_head(step)) * person, larger * other])


def record(folder, name="result.json"):
    return json.loads((folder / name).read_text())


def test_another_person_or_other_lamps_are_refused_and_a_blurred_frame_is_not():
    subject = Subject(freckled(0), known_proxy(0), lambda: freckled(0, seed=1))
    assert subject.posed(freckled(0, seed=2), known_proxy(0).landmarks)
    subject.posed(blur(freckled(0), 4), known_proxy(0).landmarks)
    with pytest.raises(OtherShot, match=r"someone other.*cut"):
        subject.posed(freckled(1), known_proxy(1).landmarks)
    with pytest.raises(OtherShot, match=r"other lamps.*cut"):
        subject.posed(freckled(0, OTHER_LAMPS), known_proxy(0).landmarks)


@pytest.mark.parametrize("before", [3, 5])
def test_a_preview_refuses_another_person_at_once_though_it_matches_few_frames(before, monkeypatch):
    proxy, matches, posed = known_proxy(0), [], Subject.posed
    monkeypatch.setattr(Subject, "posed", lambda *given: matches.append(1) or posed(*given))
    subject = Subject(freckled(0), proxy, lambda: freckled(0, seed=1))
    tracker = Tracker(Calibration(proxy, Rig(LAMPS, np.ones(3))), QUICK, subject)
    for seed in range(before):
        tracker.posed(Capture(freckled(0, seed=2 + seed)), Progress())
    assert len(matches) == 2
    for seed in range(2):
        with pytest.raises(OtherShot, match="someone other"):
            tracker.posed(Capture(freckled(1, seed=seed)), Progress())


def test_frames_before_a_cut_are_as_without_it_and_the_others_say_why(take, tracked, tmp_path):
    frames = shutil.copytree(take, tmp_path / "in")
    for number in range(13, 19):
        save_photo(frames / f"take2_{number}.png", shade(moving_head(5), OTHER_LAMPS))
    reports = cps_face_addon.sequence(frames, tmp_path / "out", settings=QUICK, frames=(7, 7))
    reports += cps_face_addon.sequence(frames, tmp_path / "out", settings=QUICK, frames=(12, 14))
    for name in ("calibration.json", "0007/result.json"):
        assert record(tmp_path / "out", name)["lights"] == record(tracked[1], name)["lights"]
    assert [report.status for report in reports] == ["done", "done", "failed", "failed"]
    assert all("after a cut" in report.error for report in reports[2:])


def test_a_short_lead_in_is_not_taken_for_the_shot(tmp_path):
    @cache
    def file(lead_in):
        lamps = OTHER_LAMPS if lead_in else LAMPS
        return read(save_photo(tmp_path / "a.png", shade(moving_head(0), lamps)))

    shot = first_shot(list(range(1, 41)), lambda n: Chain(file(n < 3), Shots(), None, Settings()))
    assert shot.numbers == list(range(3, 41))


@pytest.mark.parametrize("independent", [False, True])
def test_a_larger_face_that_walks_in_is_ignored_also_by_a_range(tmp_path, independent):
    for step in range(7):
        save_photo(tmp_path / f"{step + 1}.png", pair(step, other=step > 0))
    settings, out = Settings(focal_mm=49, quality="preview"), tmp_path / "out"
    (report,) = cps_face_addon.sequence(
        tmp_path, out, settings=settings, frames=(7, 7), independent=independent
    )
    assert np.max(record(out / "0007")["proxy"]["landmarks"], 0)[0] < 270
    assert not any("faces" in warning for warning in report.warnings)
    if not independent:
        calibration = record(out, "calibration.json")
        assert len(calibration["key_frames"]) == 4
        assert np.max(calibration["proxy"]["landmarks"], 0)[0] < 270
        assert np.mean([lamp["position"][0] for lamp in calibration["lights"]]) < 0  # on that side


def test_nobody_takes_over_while_the_person_is_away():
    tracker = LandmarkTracker(moving_head(0).landmarks)
    assert tracker.next(pair(0), Progress())[:, 0].max() < 270
    with pytest.raises(InputError, match="far from where"):
        tracker.next(pair(1, person=False), Progress())
    assert tracker.next(pair(2), Progress())[:, 0].max() < 270


@needs_shared
def test_a_real_cut_ends_the_take(tmp_path):
    settings = Settings(focal_mm=93.3, quality="preview")
    reports = cps_face_addon.sequence(SHARED / "files/cut", tmp_path, settings=settings)
    assert [report.status for report in reports] == ["done"] * 6 + ["failed"] * 6
    assert all("after a cut" in report.error for report in reports[6:])
    assert max(map(int, record(tmp_path, "calibration.json")["key_frames"])) == 6


@needs_shared
def test_the_real_face_in_the_middle_is_followed_by_both_ranges(tmp_path):
    source, settings = SHARED / "files/second-face", Settings(focal_mm=41.5, quality="preview")
    for frames in ((9, 12), (1, 8)):
        for report in cps_face_addon.sequence(source, tmp_path, settings=settings, frames=frames):
            found = record(tmp_path / report.folder)
            x, middle = np.array(found["proxy"]["landmarks"])[:, 0], found["camera"]["width"] / 2
            assert x.min() < middle < x.max()
