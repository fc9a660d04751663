"""What `reconstruct` and `sequence` share."""

import argparse
import sys
from collections import Counter
from typing import Any

from ..core.settings import LATER_FIELDS, PaperSettings, Settings
from ..core.takes.report import FAILED, FrameReport
from .options import add_options, values_of


def add_solver_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--focal-mm", metavar="F", type=float, help="focal length, for a 36 mm long side")
    add("--lights", "--rig", metavar="FILE", help="a rig file: lamp positions, crosstalk or both")
    add("--dark", metavar="IMAGE", help="the same view with the lamps off, to subtract")
    add("--mask", metavar="IMAGE", help="white where the face is wanted")
    add("--model", metavar="PATH", help="a Basel 2017 .h5 or an eos .bin face model")
    add("--blendshapes", metavar="PATH", help="its eos blendshapes, if they are not beside it")
    add(
        "--skin-tone",
        metavar="TONE",
        help="from 0, very dark, to 1, very light, or an sRGB colour such as a5704f "
        "(default: estimated)",
    )
    add("--jobs", metavar="N", type=int, default=1, help="local processes for a batch")
    add("--scheduler", metavar="ADDRESS", help="run a batch on this Dask cluster")
    add_options(parser, Settings)
    add_options(parser.add_argument_group("parameters of --method paper"), PaperSettings)


def solver_arguments(options: argparse.Namespace) -> dict[str, Any]:
    paper = PaperSettings(**values_of(options, PaperSettings))
    plain = {name: getattr(options, name) for name in ("focal_mm", *LATER_FIELDS)}
    settings = Settings(paper=paper, **plain, **values_of(options, Settings))
    return {
        "settings": settings,
        "lights": options.lights,
        "dark": options.dark,
        "mask": options.mask,
    }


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
