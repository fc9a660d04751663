"""The `head` command."""

import argparse
import sys

from .. import api
from ..core.multiview.report import HeadReport
from .bar import progress_bar
from .common import add_colour, add_job_options, job_arguments, named_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("photos", metavar="PHOTO", nargs="+", help="two to nine, of one person under the lamps")
    add("--out", metavar="DIR", required=True, help="gets the head, and a folder for each photo")
    add_colour(parser)
    add_job_options(parser, alone=False)


def run(options: argparse.Namespace) -> None:
    photos, arguments = named_files(options.photos), job_arguments(options, "out", "colour")
    with progress_bar(quiet_until=0.05) as progress:
        head = api.head(photos, progress=progress, **arguments)
    print_head(head, options.out)


def print_head(head: HeadReport, out: str) -> None:
    for warning in head.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    rigs = "one rig" if head.rigs == 1 else f"{head.rigs} rigs"
    used, seconds = len(head.turns), sum(head.seconds.values())
    print(f"{used} of {used + len(head.left_out)} photos and {rigs}, in {seconds:.0f} s")
    for folder, turn in head.turns.items():
        print(f"{turn:5.0f} degrees  {folder}")
    print(f"Saved in {out}")
