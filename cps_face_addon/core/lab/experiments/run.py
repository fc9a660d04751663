"""Running the studies so that they can be stopped and taken up again."""

import json
from collections.abc import Callable, Collection
from dataclasses import asdict, astuple
from pathlib import Path

from ...base.parameters import digest_of
from ...base.progress import Progress
from ...io.staging import staged_files, write_json
from ...settings import Settings
from ..synthetic import case
from ..synthetic.spec import SceneSpec
from .contest import Contest, entrants
from .report import Row, write_plots, write_table
from .studies import Trial

Renderer = Callable[[Path, SceneSpec, Progress], object]


def run_trials(
    folder: Path,
    trials: list[Trial],
    reduced: bool,
    render: Renderer,
    progress: Progress,
    without: Collection[str] = (),
) -> list[Row]:
    """Each render and each method's errors are kept as they finish, named by their settings.

    The table grows with each trial. The methods named in `without` are left for a later run.
    """
    methods = {name: each for name, each in entrants(reduced).items() if name not in without}
    rows = []
    for number, trial in enumerate(trials):
        with progress.stage(
            f"{trial.study} {trial.value}", number / len(trials), (number + 1) / len(trials)
        ) as part:
            place = folder / "cases" / case_name(trial.spec)
            if not (place / case.INDEX).exists():
                render(place, trial.spec, part.part(0, 0).within())
            contest = Contest(place)
            for done, (method, settings) in enumerate(methods.items()):
                path = place / errors_file(settings)
                if not path.exists():
                    errors = contest.errors(
                        settings, part.part(done / len(methods), (done + 1) / len(methods)).within()
                    )
                    write_json(path, {"errors": errors})
                rows.append(
                    {"study": trial.study, "value": trial.value, "method": method}
                    | json.loads(path.read_text())["errors"]
                )
        with staged_files(folder, "table") as scratch:
            write_table(scratch / "errors.csv", rows)
    with staged_files(folder, "plots") as scratch:
        write_plots(scratch / "errors.png", rows)
    return rows


def forget(folder: Path, trials: list[Trial], settings: Settings) -> None:
    """Delete one method's errors in these trials. The renders stay."""
    for trial in trials:
        (folder / "cases" / case_name(trial.spec) / errors_file(settings)).unlink(missing_ok=True)


def case_name(spec: SceneSpec) -> str:
    """Later groups of settings count only when one is used, so stored cases keep their names."""
    values, usual = astuple(spec), astuple(SceneSpec())
    for first in map(list(asdict(spec)).index, ("camera", "colouring", "screen")):
        if values[first:] == usual[first:]:
            return _name(values[:first])
    return _name(values)


def errors_file(settings: Settings) -> str:
    values = settings.fingerprinted() | {"paper": tuple(settings.paper.fingerprinted().values())}
    return f"errors-{_name(tuple(values.values()))}.json"


def _name(settings: tuple) -> str:
    """The same for 2 and 2.0, so that studies share the scene that they have in common."""
    return digest_of(settings)[:12]
