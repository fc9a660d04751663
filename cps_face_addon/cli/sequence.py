"""The `sequence` command."""

import argparse
import re
from fractions import Fraction

from .. import api
from .bar import progress_bar
from .common import add_colour, add_job_options, job_arguments, report_batch

_OF_A_BATCH = ("out", "dark", "mask", "colour", "jobs", "scheduler")
_OF_A_TAKE = ("independent", "frames", "calibration", "calibrate_only", "bake", "neutral", "fps")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="INPUT", help="a video, or a folder of numbered frames")
    add("--out", metavar="DIR", required=True, help="gets one result folder per frame")
    add("--independent", action="store_true", help="solve each frame alone, as the paper does")
    add("--frames", metavar="A-B", type=_range, help="only these, both included")
    add("--calibration", metavar="FILE", help="use this saved calibration.json")
    add("--calibrate-only", action="store_true", help="write DIR/calibration.json and stop")
    add(
        "--bake",
        action="store_true",
        help="also write one animated head: take.blend, head.glb, curves.csv",
    )
    add("--neutral", metavar="N", type=int, help="the frame to make it from; implies --bake")
    add(
        "--fps",
        metavar="F",
        type=_rate,
        help="its frames a second, like 25, 29.97 or 24000/1001 (default: the video's, or 24)",
    )
    add("--no-frame-maps", action="store_true", help="solve and keep only what that head needs")
    add_colour(parser, "; implies --bake")
    add_job_options(parser)


def run(options: argparse.Namespace) -> bool:
    options.bake |= bool(options.bake_size) or options.neutral is not None
    arguments, maps = job_arguments(options, *_OF_A_BATCH, *_OF_A_TAKE), not options.no_frame_maps
    with progress_bar(quiet_until=0) as progress:
        reports = api.sequence(options.input, frame_maps=maps, progress=progress, **arguments)
    if options.calibrate_only:
        print(f"Saved calibration.json in {options.out}")
        return True
    return report_batch(reports, options.out)


def _range(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", text)
    if not found:
        raise argparse.ArgumentTypeError(f"'{text}' is not a range like 1-100")
    return int(found[1]), int(found[2] or found[1])


def _rate(text: str) -> float:
    try:
        return float(Fraction(text))
    except (ValueError, ZeroDivisionError, OverflowError) as error:
        raise argparse.ArgumentTypeError(f"'{text}' is not a rate like 25 or 29.97") from error
