"""What Windows and macOS do otherwise. `make test-windows` runs these on the Windows wheels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cps_face_addon
from cps_face_addon import InputError
from cps_face_addon.core.base.files import reachable
from cps_face_addon.core.io import staging
from tests.support import QUICK, ROOT, contents

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks open files")


def write(folder, text):
    with staging.staged(folder, "index.json") as scratch:
        for name in ("a.txt", "b.txt"):
            (scratch / name).write_text(text)
        staging.write_index(scratch / "index.json", {})


def test_a_pattern_is_expanded_and_any_name_can_be_printed(photo, tmp_path):
    (tmp_path / "[1]").mkdir()
    for name in ("a.png", "Łódź.png", "._a.png"):
        shutil.copy(photo, tmp_path / "[1]" / name)
    command = ["reconstruct", tmp_path / "[1]" / "*.png", "--out", tmp_path / "Łukasz"]
    done = subprocess.run(
        [sys.executable, "-m", "cps_face_addon", *command, "--quality", "preview"],
        cwd=ROOT,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0 and b"2 done" in done.stdout
    assert (tmp_path / "Łukasz/Łódź/face.ply").is_file()


def test_paths_may_be_long(photo, tmp_path):
    folder = tmp_path.joinpath(*["a long name é " * 4 + "x"] * 5)
    reachable(folder).mkdir(parents=True)
    shutil.copy(photo, reachable(folder / "a.png"))
    cps_face_addon.reconstruct(folder / "a.png", folder / "out", settings=QUICK, blend=True)
    assert reachable(folder / "out/face.blend").stat().st_size > 10_000


def test_sidecars_that_move_with_their_files_do_no_harm(tmp_path, monkeypatch):
    replace, write_text = Path.replace, Path.write_text

    def with_sidecar(path, text):
        write_text(path.with_name(f"._{path.name}"), "attributes")
        return write_text(path, text)

    def moving_sidecar(path, target):
        if (sidecar := path.with_name(f"._{path.name}")).exists():
            replace(sidecar, target.with_name(f"._{target.name}"))
        return replace(path, target)

    monkeypatch.setattr(Path, "write_text", with_sidecar)  # as macOS does on exFAT
    monkeypatch.setattr(Path, "replace", moving_sidecar)
    for text in ("old", "newer"):
        write(tmp_path, text)
    assert staging.whole_record(tmp_path / "index.json")["files"] == {"a.txt": 5, "b.txt": 5}
    assert len(list(tmp_path.iterdir())) == 6


@on_windows
def test_a_result_that_is_open_elsewhere_stays_whole(tmp_path):
    write(tmp_path, "old")
    before = contents(tmp_path)
    with (tmp_path / "b.txt").open(), pytest.raises(InputError, match=r"b\.txt is open in another"):
        write(tmp_path, "newer")
    assert contents(tmp_path) == before
    write(tmp_path, "newer")
    assert (tmp_path / "b.txt").read_text() == "newer"
