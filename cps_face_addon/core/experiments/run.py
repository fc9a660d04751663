"""Running the studies so that they can be stopped and taken up again."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path

from ..progress import Progress
from ..synthetic import case
from ..synthetic.spec import SceneSpec
from .contest import Contest, entrants
from .report import Row, write_plots, write_table
from .studies import Trial

Renderer = Callable[[Path, SceneSpec, Progress], object]


def run_trials(
    folder: Path, trials: list[Trial], reduced: bool, render: Renderer, progress: Progress
) -> list[Row]:
    """Each render and each method's errors are kept as they finish, named by their settings."""
    rows = []
    for number, trial in enumerate(trials):
        with progress.stage(
            f"{trial.study} {trial.value}", number / len(trials), (number + 1) / len(trials)
        ) as part:
            place = folder / "cases" / _name(astuple(trial.spec))
            if not (place / case.INDEX).exists():
                render(place, trial.spec, _quiet(part, 0))
            contest, methods = Contest(place), entrants(reduced)
            for done, (method, settings) in enumerate(methods.items()):
                path = place / f"errors-{_name(astuple(settings))}.json"
                if not path.exists():
                    errors = contest.errors(settings, _quiet(part, (done + 1) / (len(methods) + 1)))
                    path.with_suffix(".part").write_text(json.dumps(errors))
                    path.with_suffix(".part").replace(path)
                rows.append(
                    {"study": trial.study, "value": trial.value, "method": method}
                    | json.loads(path.read_text())
                )
    write_table(folder / "errors.csv", rows)
    write_plots(folder / "errors.png", rows)
    return rows


def _quiet(progress: Progress, fraction: float) -> Progress:
    """For a step whose own stages are too many to show. It can still be cancelled."""
    return Progress(lambda _stage, _done: progress.report(fraction))


def _name(settings: tuple) -> str:
    """The same for 2 and 2.0, so that studies share the scene that they have in common."""
    text = json.dumps(json.loads(json.dumps(settings), parse_int=float))
    return hashlib.sha256(text.encode()).hexdigest()[:12]
