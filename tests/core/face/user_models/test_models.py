import json
import shutil
import sys

import numpy as np
import pytest

import cps_face_addon
from cps_face_addon import InputError, Progress, Settings
from cps_face_addon.core.base.arrays import length
from cps_face_addon.core.face.landmarks import topology
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.face.proxy.eos_fit import eos_available, fit_with_eos
from cps_face_addon.core.face.proxy.landmark_fit import fit_landmarks
from cps_face_addon.core.face.user_models import adopting, cache, model_file
from cps_face_addon.core.lab.synthetic.case import Truth
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.core.results.records import proxy_from_record
from tests.core.face.user_models import model_files as files
from tests.support import SHARED, known_proxy, needs_shared, read

needs_eos = pytest.mark.skipif(not eos_available(), reason="eos-py has no build for this Python")
CELLS, MEAN = "shape/representer/cells", "shape/model/mean"


def load(path, blendshapes=None):
    return cache.load_model(str(path), blendshapes and str(blendshapes), Progress())


def test_units_axes_ties_and_regions_are_worked_out(basel):
    model, ours = load(basel), builtin_model()
    matrix = np.array(model.record["model_to_metres"])
    assert np.linalg.norm(matrix[:3, :3], axis=0) == pytest.approx(0.001)
    assert matrix[:3, :3] * 1000 == pytest.approx(files.TURN.T, abs=0.06)
    true = (1000 * ours.landmarks.mean @ files.TURN.T + files.SHIFT) @ matrix[:3, :3].T + matrix[
        :3, 3
    ]
    misses = length(model.landmarks.mean - true)
    assert np.median(misses) < 0.0015
    assert misses[[*topology.LIPS, *topology.EYES[0], *topology.EYES[1]]].mean() < 0.0015
    assert (model.embedding @ model.calibration_region)[
        [151, 50, 280]
    ].min() > 0  # forehead and cheeks
    assert (model.embedding @ model.calibration_region)[[4, 13, 159]].max() < 0  # nose, lip and lid
    assert np.sqrt((model.identity**2).sum(1).mean(0).sum()) == pytest.approx(0.004, rel=0.5)


@pytest.mark.parametrize("fit", [fit_landmarks, pytest.param(fit_with_eos, marks=needs_eos)])
def test_expression_components_of_either_sign_open_the_mouth(tmp_path, fit):
    true, gaps = known_proxy(jawOpen=0.5), []
    for sign in (1, -1):
        datasets = files.basel_datasets()
        datasets["expression/model/pcaBasis"] *= sign
        proxy = fit(
            load(files.write_basel(tmp_path / f"{sign}.h5", datasets)), true.camera, true.landmarks
        )
        gaps.append(length(np.subtract(*proxy.place(proxy.model.landmarks)[[13, 14]])))
    wanted = length(np.subtract(*true.place(true.model.landmarks)[[13, 14]]))
    assert gaps == pytest.approx([wanted] * 2, rel=0.2)


def test_a_basel_model_gives_a_face_and_a_record_that_loads(basel, photo, truth, tmp_path):
    copy = shutil.copy(basel, tmp_path / "mine.h5")
    result = cps_face_addon.reconstruct(photo, tmp_path, settings=Settings(focal_mm=84, model=copy))
    assert compare(result._whole.surface, result.lights, truth).errors.surface < 6
    record = json.loads((tmp_path / "result.json").read_text())
    assert record["proxy"]["model"] == "mine.h5"
    assert proxy_from_record(record).vertices == pytest.approx(result._whole.proxy.vertices)
    datasets = files.basel_datasets()
    files.write_basel(
        copy, datasets | {"expression/model/pcaBasis": -datasets["expression/model/pcaBasis"]}
    )
    with pytest.raises(InputError, match="has changed since"):
        proxy_from_record(record)


def test_ties_are_cached_by_content_and_a_damaged_cache_is_made_again(basel, tmp_path, monkeypatch):
    first = load(basel)
    (entry,) = cache.cache_folder().glob(f"models/{first.record['model_digest']}*")
    with np.load(entry) as file:
        arrays, calls = dict(file), []
    monkeypatch.setattr(adopting, "adopt", lambda *_: calls.append(1) or arrays)
    assert (load(shutil.copy(basel, tmp_path / "a.h5")).tie_corners == first.tie_corners).all()
    assert not calls
    entry.write_bytes(entry.read_bytes()[:2000])
    load(shutil.copy(basel, tmp_path / "b.h5"))
    load(shutil.copy(basel, tmp_path / "c.h5"))
    assert calls == [1]


def _ball(datasets):
    points = datasets[MEAN].reshape(-1, 3) - files.SHIFT
    return {MEAN: (100 * points / length(points)[:, None]).ravel(), "expression/model/mean": 0}


DAMAGE = {
    "no dataset shape/model/pcaBasis": lambda d: {"shape/model/pcaBasis": None},
    "vertices are not numbers": lambda d: {MEAN: d[MEAN] * np.float32("nan")},
    "does not have": lambda d: {CELLS: d[CELLS] + 1},
    "do not form a surface": lambda d: {CELLS: np.random.default_rng(0).permuted(d[CELLS], axis=1)},
    "no triangles": lambda d: {CELLS: d[CELLS][:2]},
    "shape components are not for": lambda d: {
        "shape/model/pcaBasis": d["shape/model/pcaBasis"][3:]
    },
    "expressions are not numbers": lambda d: {"expression/model/pcaVariance": -np.ones(4)},
    "larger than the face": lambda d: {"shape/model/pcaVariance": np.full(40, 1e12)},
    "or is damaged": lambda d: {MEAN: d[MEAN][:-1]},
    "No face was found": _ball,
}


@pytest.mark.parametrize("words", DAMAGE)
def test_a_damaged_basel_file_is_explained(tmp_path, words):
    datasets = files.basel_datasets()
    datasets = {k: v for k, v in (datasets | DAMAGE[words](datasets)).items() if v is not None}
    with pytest.raises(InputError, match=words) as refusal:
        load(files.write_basel(tmp_path / "bad.h5", datasets))
    assert "bad.h5" in str(refusal.value)


@pytest.mark.parametrize("suffix", [".h5", ".obj", pytest.param(".bin", marks=needs_eos)])
def test_a_wrong_or_cut_file_gets_one_line_and_no_result(basel, photo, tmp_path, capfd, suffix):
    whole = (files.write_eos(tmp_path / "whole.bin") if suffix == ".bin" else basel).read_bytes()
    noise = np.random.default_rng(0).bytes(5000)
    huge = b"\1\0\0\0" + b"\xff\xff\xff\x7f" * 50
    path, out = tmp_path / f"model{suffix}", tmp_path / "face"
    for content in (None, b"", noise, huge, whole[: len(whole) // 2]):
        if content is not None:
            path.write_bytes(content)
        assert (
            cps_face_addon.main(
                ["reconstruct", str(photo), "--out", str(out), "--model", str(path)]
            )
            == 2
        )
        error = capfd.readouterr().err
        assert path.name in error and error.count("\n") == 1
        assert not out.exists()


@needs_eos
def test_blendshapes_are_found_beside_an_eos_model_or_given(photo, tmp_path):
    path = files.write_eos(tmp_path / "shape.bin")
    other = files.write_blendshapes(tmp_path / "blendshapes_small.bin", slice(300))
    for method in ("joint", "paper"):
        settings = Settings(
            focal_mm=84,
            quality="preview",
            model=path,
            method=method,
            paper=cps_face_addon.PaperSettings(grid_step=6, iterations=50),
        )
        assert "no expressions" in cps_face_addon.reconstruct(photo, settings=settings).warnings[-1]
    with pytest.raises(InputError, match="does not suit shape"):
        load(path, other)
    with pytest.raises(InputError, match="not a file of eos blendshapes"):
        load(path, path)
    with pytest.raises(InputError, match="not a face model"):
        load(other)
    given = files.write_blendshapes(tmp_path / "moods.bin")
    assert tuple(load(path, given).expression_names) == files.EXPRESSIONS
    assert len(load(path).expression_names) == 0
    given.rename(tmp_path / "my_blendshapes.bin")
    assert tuple(load(path).expression_names) == files.EXPRESSIONS


def test_python_3_13_is_told_why_it_cannot_read_eos(tmp_path, monkeypatch):
    if eos_available():
        monkeypatch.setitem(sys.modules, "eos", None)
        monkeypatch.setattr(model_file.sys, "version_info", (3, 13))
    (tmp_path / "model.bin").write_bytes(b"\1")
    with pytest.raises(InputError, match=r"no build for Python 3\.13.*4\.5 LTS"):
        load(tmp_path / "model.bin")


def test_blendshapes_without_a_model_are_refused():
    with pytest.raises(InputError, match="Give the model"):
        Settings(blendshapes="moods.bin")


@needs_shared
@needs_eos
def test_the_surrey_model_gives_an_accurate_face():
    case = SHARED / "cases/paper-rig"
    truth = Truth.read(read(case / "truth.npz"))
    settings = Settings(
        focal_mm=truth.camera.focal_mm, model=SHARED / "models/surrey/sfm_shape_3448.bin"
    )
    result = cps_face_addon.reconstruct(case / "capture.png", settings=settings)
    assert len(result._whole.proxy.expression) == 6
    assert compare(result._whole.surface, result.lights, truth).errors.surface < 9
