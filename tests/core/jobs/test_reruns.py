import json
import shutil

import pytest

import cps_face_addon
from cps_face_addon import InputError, Settings
from cps_face_addon.core.io.locks import folder_lock
from cps_face_addon.core.jobs import batch
from cps_face_addon.core.jobs.fingerprints import Inputs, fingerprints, solver_version
from cps_face_addon.core.settings import Bake
from tests.support import QUICK, ROOT, contents


def test_the_solvers_version_follows_its_code_and_networks_on_any_system(tmp_path):
    core = shutil.copytree(ROOT / "cps_face_addon/core", tmp_path / "core")
    version, code = solver_version.__wrapped__, core / "solve/pipeline.py"
    code.write_bytes(code.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (core / "._settings.py").write_text("a sidecar of macOS")
    versions = [version(core)]
    for path in (code, next(core.rglob("*.onnx"))):
        path.write_bytes(path.read_bytes() + b" ")
        versions.append(version(core))
    assert versions[0] == solver_version() and len(set(versions)) == 3


def test_a_take_resumed_after_an_upgrade_keeps_nothing(take, tracked, tmp_path, monkeypatch):
    out = shutil.copytree(tracked[1], tmp_path / "out")

    def resume():
        (report,) = cps_face_addon.sequence(take, out, settings=QUICK, frames=(7, 7))
        return report.status, json.loads((out / "calibration.json").read_text())["fingerprint"]

    before = resume()
    monkeypatch.setattr(batch, "solver_version", lambda: "a later one")
    after = resume()
    assert (before[0], after[0]) == ("kept", "done") and before[1] != after[1]


def test_a_whole_number_has_the_fingerprint_of_its_float():
    one, other = (Settings(focal_mm=kind(84), detail=kind(2)) for kind in (int, float))
    assert fingerprints(Inputs(), one, Bake()) == fingerprints(Inputs(), other, Bake())


def test_no_job_writes_to_a_folder_that_another_is_using_but_ranges_share_one(
    take, tracked, tmp_path
):
    out, photos = shutil.copytree(tracked[1], tmp_path / "out"), sorted(take.iterdir())[:2]
    with folder_lock(out, shared=True):  # as a range does
        before = contents(out)
        for job in (
            lambda: cps_face_addon.reconstruct(photos[0], out),
            lambda: cps_face_addon.reconstruct_many(photos, out),
            lambda: cps_face_addon.head(photos, out),
            lambda: cps_face_addon.sequence(take, out),
            lambda: cps_face_addon.sequence(take, out, frames=(7, 8), bake=True),
        ):
            with pytest.raises(InputError, match="Another run"):
                job()
        assert contents(out) == before
        assert len(cps_face_addon.sequence(take, out, settings=QUICK, frames=(7, 8))) == 2
