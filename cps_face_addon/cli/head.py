"""The `head` command."""

import argparse
import sys
from typing import Any

from .. import api
from .bar import progress_bar
from .common import (
    add_colour,
    add_head_options,
    add_solver_options,
    head_arguments,
    named_files,
    solver_arguments,
)


def add_parser(commands: Any) -> None:
    summary = "turn photos from several sides into one whole head"
    parser = commands.add_parser("head", help=summary, allow_abbrev=False)
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("photos", metavar="PHOTO", nargs="+", help="two to nine, of one person under the lamps")
    add("--out", metavar="DIR", required=True, help="gets the head, and a folder for each photo")
    add_head_options(parser, "")
    add_colour(parser)
    add_solver_options(parser, alone=False)


def run(options: argparse.Namespace) -> None:
    with progress_bar(quiet_until=0.05) as progress:
        head = api.head(
            named_files(options.photos),
            options.out,
            colour=options.colour,
            progress=progress,
            **head_arguments(options),
            **solver_arguments(options),
        )
    for warning in head.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    rigs = "one rig" if head.rigs == 1 else f"{head.rigs} rigs"
    used, seconds = len(head.turns), sum(head.seconds.values())
    print(f"{used} of {used + len(head.left_out)} photos and {rigs}, in {seconds:.0f} s")
    for folder, turn in head.turns.items():
        print(f"{turn:5.0f} degrees  {folder}")
    print(f"Saved in {options.out}")
