import csv
import shutil

import pytest

from cps_face_addon import Cancelled, PaperSettings, Progress, SceneSpec, Settings
from cps_face_addon.core.lab.experiments import run
from cps_face_addon.core.lab.experiments.contest import Contest
from cps_face_addon.core.lab.experiments.studies import Trial, trials


def test_the_full_studies_span_the_papers_ranges():
    specs = [trial.spec for trial in trials(reduced=False)]
    spans = {
        name: (min(v), max(v))
        for name in ("distance", "elevation", "anisotropy", "noise")
        for v in [[getattr(s, name) for s in specs]]
    }
    assert spans == {
        "distance": (0.5, 10),
        "elevation": (30, 85),
        "anisotropy": (0, 20),
        "noise": (0, 2),
    }


def test_a_stopped_run_is_taken_up_where_it_stopped(case, tmp_path, monkeypatch):
    methods = {"joint": Settings(quality="preview"), "vh12": Settings(method="vh12")}
    monkeypatch.setattr(run, "entrants", lambda _: methods)
    chosen = [
        Trial("distance", "2", SceneSpec(distance=2)),
        Trial("elevation", "65", SceneSpec(distance=2.0)),
    ]
    renders = []

    def render(folder, spec, _):
        renders.append(shutil.copytree(case, folder))

    stopping = Progress(
        lambda *_: stopping.cancel() if list(tmp_path.rglob("errors-*.json")) else None
    )
    with pytest.raises(Cancelled):
        run.run_trials(tmp_path, chosen, True, render, stopping)
    (finished,) = tmp_path.rglob("errors-*.json")
    written = finished.stat().st_mtime_ns
    run.run_trials(tmp_path, chosen, True, render, Progress())
    assert len(renders) == 1
    assert finished.stat().st_mtime_ns == written
    rows = list(csv.DictReader((tmp_path / "errors.csv").read_text().splitlines()))
    assert [row["method"] for row in rows] == ["joint", "vh12"] * 2
    assert float(rows[0]["normal"]) < float(rows[1]["normal"])
    assert (tmp_path / "errors.png").stat().st_size > 10_000


def test_one_method_can_wait_and_be_measured_again_on_the_kept_renders(tmp_path, monkeypatch):
    measured, renders = [], []

    class Counting:
        def __init__(self, _folder):
            pass

        def errors(self, settings, _progress):
            measured.append(settings.method)
            return {"normal": len(measured)}

    def render(folder, *_):
        renders.append(folder)
        folder.mkdir(parents=True)
        (folder / "case.json").touch()

    monkeypatch.setattr(run, "Contest", Counting)
    monkeypatch.setattr(run, "write_plots", lambda *_: None)
    chosen, methods = trials(reduced=True)[:1], run.entrants(True)
    run.run_trials(tmp_path, chosen, True, render, Progress(), without=["joint"])
    assert len(measured) == len(methods) - 1
    first = run.run_trials(tmp_path, chosen, True, render, Progress())
    run.forget(tmp_path, chosen, methods["joint"])
    second = run.run_trials(tmp_path, chosen, True, render, Progress())
    assert measured[len(methods) - 1 :] == ["joint", "joint"]
    assert [a["method"] for a, b in zip(first, second, strict=True) if a != b] == ["joint"]
    assert len(renders) == 1


def test_the_published_calibration_is_judged_by_its_lamps_alone(case):
    paper = PaperSettings(iterations=100, published_calibration=True)
    errors = Contest(case).errors(Settings(method="paper", paper=paper), Progress())
    assert set(errors) == {"light_deg", "light_rel"}
    assert errors["light_deg"] < 20
