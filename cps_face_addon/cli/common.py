"""What `reconstruct`, `head` and `sequence` share."""

import argparse
import glob
import os
import sys
from collections import Counter
from dataclasses import asdict
from typing import Any

from ..api import Onto
from ..core.base.errors import InputError
from ..core.settings import (
    BAKE_SIZE,
    BAKE_SIZES,
    HEAD_FORMATS,
    CharacterOptions,
    HeadOptions,
    PaperSettings,
    Settings,
)
from ..core.take.report import FAILED, FrameReport
from .options import add_options, values_of


def add_job_options(parser: argparse.ArgumentParser, alone: bool = True) -> None:
    """Photos that are solved `alone` need not be baked."""
    _add_head_options(parser, "; implies --bake" if alone else "")
    _add_solver_options(parser, alone)


def job_arguments(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The API's arguments: the shared ones, and the options of these names."""
    paper = PaperSettings(**values_of(options, PaperSettings))
    settings = Settings(paper=paper, **values_of(options, Settings))
    given = {name: getattr(options, name) for name in ("lights", *names)}
    return {"settings": settings, **_head_arguments(options), **given}


def _add_head_options(parser: argparse.ArgumentParser, implied: str) -> None:
    group = parser.add_argument_group("the baked head")
    meaning = f"of its maps (default: {BAKE_SIZE}){implied}"
    group.add_argument("--bake-size", type=int, choices=BAKE_SIZES, help=meaning)
    meaning = f"save it with white portrait lamps, a camera and a turntable{implied}"
    group.add_argument("--studio", action="store_true", help=meaning)
    meaning = f"also write it as these, with commas between: {', '.join(HEAD_FORMATS)}{implied}"
    group.add_argument("--export", metavar="FORMATS", action="append", default=[], help=meaning)
    add_options(group, HeadOptions)
    group = parser.add_argument_group("your own character")
    add, meaning = group.add_argument, "an OBJ, FBX, glTF, VRM, USD or .blend to put the face on"
    add("--onto", metavar="MESH", help=meaning + implied)
    add("--pins", metavar="FILE", help="JSON of its vertices, where its face is not found")
    add("--new-uvs", action="store_true", help="give the maps a UV layer of their own in any case")
    meaning = "an object that is to stay as it is; give it once for each"
    add("--leave-out", metavar="NAME", action="append", default=[], help=meaning)
    add_options(group, CharacterOptions)


def _head_arguments(options: argparse.Namespace) -> dict[str, Any]:
    given = options.onto, options.pins, options.new_uvs, options.leave_out
    onto = Onto(*given, **values_of(options, CharacterOptions))
    if not options.onto and onto != Onto(options.onto, leave_out=[]):
        raise InputError("Some of those options are for your own character. Give it with --onto.")
    return {
        "onto": onto if options.onto else None,
        "bake_size": options.bake_size or BAKE_SIZE,
        "head_options": HeadOptions(**values_of(options, HeadOptions)),
        "studio": options.studio,
        "export": ",".join(options.export).replace(",", " ").split(),
    }


def add_colour(parser: argparse.ArgumentParser, implied: str = "") -> None:
    meaning = f"the same person in white light or in a sitting, for true colours{implied}"
    parser.add_argument("--colour", "--color", metavar="PHOTO", help=meaning)


def _add_solver_options(parser: argparse.ArgumentParser, alone: bool) -> None:
    """Photos that are solved `alone` can have a dark frame, a mask, and several processes."""
    add = parser.add_argument
    add("--lights", "--rig", metavar="FILE", help="a rig file: lamp positions, crosstalk or both")
    add("--verbose", action="store_true", help="print what the solver did, and each stage's time")
    add_options(parser, Settings)
    if not alone:
        parser.set_defaults(**asdict(PaperSettings()))
        return
    add("--dark", metavar="IMAGE", help="the same view with the lamps off, to subtract")
    add("--mask", metavar="IMAGE", help="white where the face is wanted")
    add("--jobs", metavar="N", type=int, default=1, help="local processes for a batch")
    add("--scheduler", metavar="ADDRESS", help="run a batch on this Dask cluster")
    add_options(parser.add_argument_group("parameters of --method paper"), PaperSettings)


def named_files(patterns: list[str]) -> list[str]:
    """Windows' shells leave * and ? to the program."""
    paths = []
    for pattern in patterns:
        found = [] if os.path.lexists(pattern) else sorted(glob.glob(pattern.replace("[", "[[]")))
        paths += found or [pattern]
    return paths


def report_batch(reports: list[FrameReport], out: str) -> bool:
    """Print what happened, and say whether every frame has a result."""
    warned = set()
    for report in reports:
        for warning in (warning for warning in report.warnings if warning not in warned):
            warned.add(warning)
            print(f"warning: {report.folder}: {warning}", file=sys.stderr)
        if report.error:
            print(f"error: {report.folder}: {report.error}", file=sys.stderr)
    counts = Counter(report.status for report in reports)
    print(f"{', '.join(f'{count} {status}' for status, count in counts.items())}, in {out}")
    return FAILED not in counts
