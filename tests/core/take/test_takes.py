import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cps_face_addon
from cps_face_addon import InputError, Settings
from cps_face_addon.core.face.proxy.maps import rasterise_proxy
from cps_face_addon.core.io.staging import whole_record
from cps_face_addon.core.photo.develop import Photo
from cps_face_addon.core.take.sources import open_take
from tests.support import (
    QUICK,
    ROOT,
    is_running,
    mean_angle,
    moving_head,
    read_map,
    save_photo,
    shade,
    wait_for,
)

NAMES = [f"{number:04}" for number in range(7, 13)]
OPTIONS = ["--focal-mm", "84", "--quality", "preview"]


def statuses(reports):
    return [report.status for report in reports]


def depth(folder):
    return -read_map(folder / "position.exr")[..., 2]


def test_a_take_is_tracked_with_one_rig_and_one_person(tracked):
    reports, out = tracked
    assert [report.folder for report in reports] == NAMES
    records = [json.loads((out / name / "result.json").read_text()) for name in NAMES]
    assert all(r["lights"] == records[0]["lights"] for r in records)
    assert all(r["proxy"]["identity"] == records[0]["proxy"]["identity"] for r in records)
    turns = [
        Rotation.from_matrix(r["proxy"]["rotation"]).as_euler("yxz", degrees=True)[0]
        for r in records
    ]
    assert turns[-1] - turns[0] == pytest.approx(10, abs=2)
    for step, name in enumerate(NAMES):
        true = rasterise_proxy(moving_head(step), moving_head(step).camera)
        assert mean_angle(read_map(out / name / "normal.exr"), true.normal, true.calibration) < 4
    summary = json.loads((out / "summary.json").read_text())
    assert summary["complete"] and [frame["status"] for frame in summary["frames"]] == ["done"] * 6


def test_a_still_face_stays_still(tracked, tmp_path):
    clean, random = shade(moving_head(0)), np.random.default_rng(0)
    for number in range(4):
        save_photo(tmp_path / f"{number}.png", clean + random.normal(0, 0.002, clean.shape))
    cps_face_addon.sequence(
        tmp_path, tmp_path / "out", settings=QUICK, calibration=tracked[1] / "calibration.json"
    )
    depths = np.array([depth(tmp_path / f"out/{number:04}") for number in range(4)])
    assert depths.std(0)[depths.all(0)].mean() < 0.0001


def test_a_range_joins_the_whole_take(take, tracked, tmp_path):
    saved = tracked[1] / "calibration.json"
    cps_face_addon.sequence(take, tmp_path, settings=QUICK, frames=(12, 99), calibration=saved)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0012", "summary-12-99.json"]
    alone, whole = depth(tmp_path / "0012"), depth(tracked[1] / "0012")
    both = alone * whole > 0
    step, plane = (alone - whole)[both], np.column_stack([np.argwhere(both), both[both]])
    assert np.abs(step).mean() < 0.001  # skin with no marks leaves the pose up to 0.7 mm open
    assert np.abs(step - plane @ np.linalg.lstsq(plane, step, rcond=None)[0]).mean() < 0.0002
    first, second = (
        json.loads((out / "0012/result.json").read_text())["proxy"]["expression"]
        for out in (tmp_path, tracked[1])
    )
    assert first == pytest.approx(second, abs=0.1)


def test_a_rerun_does_only_what_changed_and_skips_a_bad_frame(take, tracked, tmp_path, capfd):
    frames, out = (
        shutil.copytree(take, tmp_path / "in"),
        shutil.copytree(tracked[1], tmp_path / "out"),
    )
    assert statuses(cps_face_addon.sequence(frames, out, settings=QUICK)) == ["kept"] * 6
    (out / "0008/face.ply").unlink()
    (frames / "take2_9.png").write_bytes(b"damaged")
    save_photo(frames / "take2_10.png", 0.99 * shade(moving_head(3)))
    assert cps_face_addon.main(["sequence", str(frames), "--out", str(out), *OPTIONS]) == 1
    assert "error: 0009: take2_9.png is not an image" in capfd.readouterr().err
    listed = json.loads((out / "summary.json").read_text())["frames"]
    assert [frame["status"] for frame in listed] == [
        "kept",
        "done",
        "failed",
        "done",
        "kept",
        "kept",
    ]
    changed = cps_face_addon.sequence(frames, out, settings=replace(QUICK, detail=2), frames=(7, 7))
    assert statuses(changed) == ["done"]


def test_a_killed_run_loses_no_finished_frame_and_processes_finish_it(take, tracked, tmp_path):
    shutil.copy(tracked[1] / "calibration.json", tmp_path)
    with subprocess.Popen(
        [sys.executable, "-m", "cps_face_addon", "sequence", take, "--out", tmp_path, *OPTIONS],
        cwd=ROOT,
    ) as run:
        wait_for((tmp_path / "0008/result.json").exists)
        run.kill()
    found = statuses(cps_face_addon.sequence(take, tmp_path, settings=QUICK, jobs=2))
    assert found[:2] == ["kept"] * 2 and found[-2:] == ["done"] * 2


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers in /proc")
def test_ctrl_c_gives_one_line_ends_the_workers_and_keeps_finished_frames(take, tracked, tmp_path):
    shutil.copy(tracked[1] / "calibration.json", tmp_path)
    command = ["-m", "cps_face_addon", "sequence", take, "--out", tmp_path, "--jobs", "2", *OPTIONS]
    with subprocess.Popen(
        [sys.executable, *command],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # `make &` ignores it
    ) as run:
        wait_for(lambda: list(tmp_path.glob("*/result.json")))
        workers = [
            int(stat.parent.name)
            for stat in Path("/proc").glob("[0-9]*/stat")
            if parent_of(stat) == run.pid
        ]
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        assert (run.stderr.read(), run.wait()) == (b"error: Cancelled.\n", 1)
    assert len(workers) == 2 and not any(map(is_running, workers))
    folders = [path for path in tmp_path.iterdir() if path.is_dir()]
    assert 0 < len(folders) < 6 and not list(tmp_path.rglob(".cps-face*"))
    assert all(whole_record(folder / "result.json") for folder in folders)


def parent_of(stat):
    with suppress(OSError):  # it has ended
        return int(stat.read_text().rpartition(") ")[2].split()[1])


def test_the_users_own_summary_and_calibration_are_kept_and_a_released_summary_is_not(
    take, tracked, tmp_path, capfd
):
    out = shutil.copytree(tracked[1], tmp_path / "out")
    summary = json.loads((out / "summary.json").read_text())
    del summary["checksum"]
    (out / "summary.json").write_text(json.dumps(summary))
    cps_face_addon.sequence(take, out, settings=QUICK)
    assert not list(out.rglob("*-kept-*"))
    for name in ("summary.json", "calibration.json", "0008/preview.png"):
        (out / name).write_text("mine")
    assert cps_face_addon.main(["sequence", str(take), "--out", str(out), *OPTIONS]) == 0
    kept, said = list(out.rglob("*-kept-*")), capfd.readouterr().err
    assert [path.read_text() for path in kept] == ["mine"] * 3
    assert all(f"It is now {path.name}" in said for path in kept) and said.count("warning: ") == 3


def test_dask_finishes_a_take_although_a_worker_is_killed(take, tracked, tmp_path):
    distributed = pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]
    command = [
        "sequence",
        take,
        "--out",
        tmp_path,
        "--calibration",
        tracked[1] / "calibration.json",
    ]
    started = [
        subprocess.Popen(c, cwd=ROOT)
        for c in ([*dask, "scheduler", "--port", str(port), *local], worker, worker)
    ]
    try:
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        run = subprocess.Popen(
            [sys.executable, "-m", "cps_face_addon", *command, "--scheduler", address, *OPTIONS],
            cwd=ROOT,
        )
        started.append(run)
        wait_for(lambda: list(tmp_path.glob("*/result.json")))
        started[1].kill()
        assert len(list(tmp_path.glob("*/result.json"))) < 6
        assert run.wait(120) == 0
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert sorted(path.parent.name for path in tmp_path.glob("*/result.json")) == NAMES


def test_a_video_gives_its_frames_in_any_order(take, tmp_path):
    pictures = [cv2.imread(str(take / f"take2_{number}.png")) for number in (7, 10, 12)]
    writer = cv2.VideoWriter(
        str(tmp_path / "a.avi"), cv2.VideoWriter.fourcc(*"FFV1"), 24, (270, 360)
    )
    for picture in pictures:
        writer.write(picture)
    writer.release()
    video = open_take(tmp_path / "a.avi")
    assert list(video.names) == [1, 2, 3]
    for number in (3, 1, 1, 2):
        assert np.array_equal(
            Photo.of(video.read(number)).pixels.values, pictures[number - 1][..., ::-1]
        )


def test_independent_frames_have_rigs_of_their_own(take, tmp_path):
    cps_face_addon.sequence(take, tmp_path, settings=QUICK, independent=True, frames=(7, 8))
    first, second = (
        json.loads((tmp_path / name / "result.json").read_text()) for name in NAMES[:2]
    )
    assert first["lights"] != second["lights"]
    assert not (tmp_path / "calibration.json").exists()


def test_many_photos_each_get_a_folder(photo, take, tmp_path):
    photos = [photo, take / "take2_7.png", tmp_path / "capture.png"]
    assert (
        cps_face_addon.main(["reconstruct", *map(str, photos), "--out", str(tmp_path), *OPTIONS])
        == 1
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "capture.1",
        "summary.json",
        "take2_7",
    ]


def test_a_bad_take_is_refused_before_any_work(take, tracked, tmp_path):
    (tmp_path / "a.mp4").write_bytes(b"no video")
    twice = tmp_path / "twice"
    twice.mkdir()
    for name in ("a_1.png", "b_01.png"):
        (twice / name).touch()
    for words, source, options in (
        ("There is no", tmp_path / "gone", {}),
        ("not a video", tmp_path / "a.mp4", {}),
        ("no numbered pictures", tmp_path, {}),
        ("same number", twice, {}),
        ("frames 7 to 12", take, {"frames": (1, 3)}),
        ("--independent", take, {"settings": Settings(method="paper")}),
        ("not a take's calibration", take, {"calibration": tracked[1] / "summary.json"}),
    ):
        with pytest.raises(InputError, match=words):
            cps_face_addon.sequence(source, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
