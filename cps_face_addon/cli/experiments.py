"""The `experiments` command."""

import argparse
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean
from typing import Any

from .. import api
from ..core.base.errors import SetupError
from ..core.lab.experiments.studies import STUDIES, trials
from .bar import progress_bar


def add_parser(commands: Any) -> None:
    summary = "repeat the paper's studies with every method"
    parser = commands.add_parser("experiments", help=summary, allow_abbrev=False)
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "--out",
        metavar="DIR",
        type=Path,
        required=True,
        help="run again to take up where it stopped",
    )
    add("--reduced", action="store_true", help="fewer and smaller scenes: minutes, not hours")
    add("--study", choices=list(STUDIES), action="append", help="only this one; may be repeated")


def run(options: argparse.Namespace) -> None:
    if not find_spec("matplotlib"):
        raise SetupError("The plots need matplotlib. Run 'pip install matplotlib'.")
    from ..core.lab.experiments.run import run_trials

    chosen = [
        trial for trial in trials(options.reduced) if trial.study in (options.study or STUDIES)
    ]
    with progress_bar() as progress:
        rows = run_trials(
            options.out,
            chosen,
            options.reduced,
            lambda out, spec, part: api.synthesise(out, spec, progress=part),
            progress,
        )
    print("Mean normal error in degrees:")
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row.get("normal") for row in rows if row["method"] == method]
        measured = [error for error in own if error is not None]
        failed = f"  ({len(own) - len(measured)} failed)" if len(measured) < len(own) else ""
        print(f"  {method:24}{fmean(measured or [float('nan')]):6.1f}{failed}")
    print(f"Saved errors.csv and errors.png in {options.out}")
