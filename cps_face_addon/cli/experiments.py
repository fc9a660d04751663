"""The `experiments` command."""

import argparse
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean

from .. import api
from ..core.base.errors import InputError, SetupError
from ..core.base.parameters import check_range
from ..core.lab.experiments.studies import STUDIES, trials
from .bar import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    add("--faces", metavar="N", type=int, help="in that study (default: 40, or 5 if reduced)")
    for flag, meaning in (
        ("--without", "leave this method for a later run"),
        ("--redo", "forget this method's errors and measure them again, on the kept renders"),
    ):
        add(flag, metavar="METHOD", action="append", default=[], help=f"{meaning}; may be repeated")


def run(options: argparse.Namespace) -> None:
    if not find_spec("matplotlib"):
        raise SetupError("The plots need matplotlib. Run 'pip install matplotlib'.")
    from ..core.lab.experiments.contest import entrants
    from ..core.lab.experiments.run import forget, run_trials

    methods = entrants(options.reduced)
    for name in options.without + options.redo:
        if name not in methods:
            raise InputError(f"There is no method '{name}'. Use one of: {'; '.join(methods)}.")
    if set(options.without) == set(methods):
        raise InputError("Every method is left out. Give --without for fewer of them.")
    if options.faces is not None:
        check_range("The number of faces", options.faces, 1, 1000, whole=True)
    every = trials(options.reduced, options.faces)
    chosen = [trial for trial in every if trial.study in (options.study or STUDIES)]
    for name in options.redo:
        forget(options.out, chosen, methods[name])
    with progress_bar() as progress:
        rows = run_trials(
            options.out,
            chosen,
            options.reduced,
            lambda out, spec, part: api.synthesise(out, spec, progress=part),
            progress,
            options.without,
        )
    print("Mean errors in degrees, of the normals and of the lamps:")
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row for row in rows if row["method"] == method]
        columns = ([row[key] for row in own if key in row] for key in ("normal", "light_deg"))
        means = "".join(f"{fmean(errors):6.1f}" if errors else f"{'-':>6}" for errors in columns)
        failures = sum("failure" in row for row in own)
        print(f"  {method:30}{means}{f'  ({failures} failed)' if failures else ''}")
    print(f"Saved errors.csv and errors.png in {options.out}")
