"""The `reconstruct` command."""

import argparse
import sys
from typing import Any

from .. import api
from ..core.settings import PaperSettings, Settings
from .bar import progress_bar
from .options import add_options, values_of


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("reconstruct", help="turn a photo into a face", allow_abbrev=False)
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("image", metavar="IMAGE", help="a face under a red, a green and a blue lamp")
    add("--out", metavar="DIR", required=True, help="the result folder")
    add("--focal-mm", metavar="F", type=float, help="focal length, for a 36 mm long side")
    add("--lights", "--rig", metavar="FILE", help="a rig file: lamp positions, crosstalk or both")
    add("--dark", metavar="IMAGE", help="the same view with the lamps off, to subtract")
    add("--mask", metavar="IMAGE", help="white where the face is wanted")
    add("--blend", action="store_true", help="also write face.blend (needs Blender or bpy)")
    add_options(parser, Settings)
    add_options(parser.add_argument_group("parameters of --method paper"), PaperSettings)


def run(options: argparse.Namespace) -> None:
    paper = PaperSettings(**values_of(options, PaperSettings))
    settings = Settings(focal_mm=options.focal_mm, paper=paper, **values_of(options, Settings))
    with progress_bar() as progress:
        result = api.reconstruct(
            options.image,
            options.out,
            settings=settings,
            lights=options.lights,
            dark=options.dark,
            mask=options.mask,
            blend=options.blend,
            progress=progress,
        )
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    seconds = sum(result.seconds.values())
    print(f"{result.vertex_count:,} vertices in {seconds:.1f} s, at {result.focal_mm:.0f} mm")
    print(f"Read as {result.read_as}")
    for colour, (x, y, z) in zip(("Red", "Green", "Blue"), result.lights, strict=True):
        print(f"{colour + ' lamp':11}{x:7.3f}{y:7.3f}{z:7.3f} m")
    print(f"Saved in {options.out}")
