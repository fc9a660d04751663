"""The `crosstalk` command."""

import argparse

from .. import api
from ..core.settings import ENCODINGS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for colour in ("red", "green", "blue"):
        parser.add_argument(
            colour, metavar=colour.upper(), help=f"white paper under the {colour} lamp"
        )
    parser.add_argument(
        "--out", metavar="FILE", required=True, help="the rig file to make or update"
    )
    parser.add_argument("--encoding", choices=ENCODINGS, default="auto", help="of the photos")


def run(options: argparse.Namespace) -> None:
    photos = options.red, options.green, options.blue
    matrix = api.measure_crosstalk(*photos, rig=options.out, encoding=options.encoding)
    for row in matrix:
        print("".join(f"{value:8.3f}" for value in row))
    print(f"Saved in {options.out}. Use it with: reconstruct --rig {options.out}")
