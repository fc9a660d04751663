import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import cps_face_addon
from cps_face_addon import Progress, Settings
from cps_face_addon.core.base.arrays import length
from cps_face_addon.core.base.parallel import plain_blas
from cps_face_addon.core.jobs.photo_job import save_result
from cps_face_addon.core.results import records
from tests.support import ROOT, contents, read_map

FILES = {
    "position.exr",
    "parts.png",
    "normal.exr",
    "albedo.exr",
    "confidence.exr",
    "face.ply",
    "preview.png",
    "result.json",
}
# Writes the files a, b and c with one content, and dies at a given call of a function of `os`.
KILLED = """
import os, sys
from pathlib import Path
from cps_face_addon.core.io.staging import staged, write_index
folder, content, name, calls = sys.argv[1:]
real, left = getattr(os, name), iter(range(int(calls)))
setattr(os, name, lambda *a: os._exit(9) if next(left, None) is None else real(*a))
with staged(Path(folder), "result.json") as scratch:
    for file in "abc":
        (scratch / file).write_text(content)
    write_index(scratch / "result.json", {})
"""


@pytest.fixture
def earlier(result, tmp_path):
    return shutil.copytree(result[1], tmp_path / "face")


def test_the_maps_and_the_mesh_agree(result):
    found, folder = result
    assert {path.name for path in folder.iterdir()} == FILES | {"face.blend"}
    position, normal, albedo, confidence = (
        read_map(folder / f"{n}.exr") for n in ("position", "normal", "albedo", "confidence")
    )
    face = position.any(2)
    assert position.shape == (560, 420, 3) and position.dtype == "f4"
    assert np.allclose(length(normal[face]), 1, atol=1e-4)
    assert not (normal[~face].any() or albedo[~face].any() or confidence[~face].any())
    assert confidence.min() >= 0 and 0.9 < confidence.max() <= 1
    pixels = found._whole.proxy.camera.project(position[face])
    assert np.allclose(pixels, np.argwhere(face)[:, ::-1] + 0.5, atol=0.01)
    header, body = (folder / "face.ply").read_bytes().split(b"end_header\n")
    assert f"element vertex {face.sum()}\n".encode() in header
    vertices = np.frombuffer(body, [("xyz", "<f4", 3), ("rgb", "u1", 3)], face.sum())
    assert np.array_equal(vertices["xyz"], position[face])


def test_the_record_gives_back_the_proxy_and_the_rig(result):
    record, whole = json.loads((result[1] / "result.json").read_text()), result[0]._whole
    assert record["format_version"] == 3
    with plain_blas():  # as in the pipeline: more threads round differently
        assert np.array_equal(records.proxy_from_record(record).vertices, whole.proxy.vertices)
    assert records.rig_record(records.rig_from_record(record)) == records.rig_record(whole.rig)


def test_a_preview_has_a_coarse_mesh_and_full_size_maps(photo, result, tmp_path):
    coarse = cps_face_addon.reconstruct(photo, tmp_path, settings=Settings(quality="preview"))
    assert coarse.vertex_count < 0.8 * result[0].vertex_count
    assert read_map(tmp_path / "position.exr").any(2).sum() == pytest.approx(
        result[0].vertex_count, rel=0.05
    )


def test_a_new_result_removes_only_our_own_old_files(result, earlier):
    (earlier / "notes.txt").write_text("mine")
    (earlier / "preview.png").write_text("repainted")
    save_result(result[0]._whole, earlier, Progress())
    assert {path.name for path in earlier.iterdir()} == FILES | {"notes.txt", "preview-kept-1.png"}
    assert (earlier / "preview-kept-1.png").read_text() == "repainted"


def test_a_write_that_fails_leaves_the_earlier_result(result, earlier):
    resource = pytest.importorskip("resource", reason="Windows has no limit on a file's size")
    before, limits = contents(earlier), resource.getrlimit(resource.RLIMIT_FSIZE)
    for most in (100_000, (earlier / "face.ply").stat().st_size - 1):
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, limits[1]))
        try:
            with pytest.raises(OSError):
                save_result(result[0]._whole, earlier, Progress())
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert contents(earlier) == before


def test_a_kill_leaves_a_whole_result(tmp_path):
    def write(content, name, calls):
        subprocess.run(
            [sys.executable, "-c", KILLED, tmp_path, content, name, str(calls)], cwd=ROOT
        )
        return [(tmp_path / file).read_text() for file in "abc"]

    assert write("old", "fsync", 99) == ["old"] * 3
    assert write("new", "fsync", 2) == ["old"] * 3
    write("newer", "replace", 6)  # among the renames, which the next run finishes first
    assert write("newest", "fsync", 0) == ["newer"] * 3
    assert write("last", "fsync", 99) == ["last"] * 3
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b", "c", "result.json"]


def test_blas_keeps_to_one_thread_on_all_threads_until_the_last_file_is_written(result, tmp_path):
    seen = []

    def look(path):
        seen.extend(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        path.touch()

    save_result(result[0]._whole, tmp_path, Progress(), files={"last": look})
    assert set(seen) <= {1} and (tmp_path / "last").exists()
