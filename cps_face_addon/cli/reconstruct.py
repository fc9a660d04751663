"""The `reconstruct` command."""

import argparse
import sys

from .. import api
from ..core.base.errors import InputError
from ..core.solve.shot_report import report_rows
from .bar import progress_bar
from .common import add_colour, add_job_options, job_arguments, named_files, report_batch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("images", metavar="IMAGE", nargs="+", help="a face under a red, a green and a blue lamp")
    add(
        "--out",
        metavar="DIR",
        required=True,
        help="the result folder; for many photos, their parent",
    )
    add(
        "--in-turn",
        action="store_true",
        help="the images are one sitting: 3 to 8 of one pose, each under one white light",
    )
    add("--blend", action="store_true", help="also write face.blend (needs Blender or bpy)")
    add(
        "--bake",
        action="store_true",
        help="also bake a head to animate, in face.blend and head.glb",
    )
    add_colour(parser)
    add_job_options(parser)


def run(options: argparse.Namespace) -> bool:
    options.bake |= bool(options.bake_size)
    images, own = named_files(options.images), ("out", "dark", "mask", "blend", "bake")
    is_batch = len(images) > 1 and not options.in_turn
    if is_batch and options.colour:
        raise InputError(
            "--colour belongs to one face. Give one photo, or use 'head' for several of one person."
        )
    if is_batch:
        arguments = job_arguments(options, *own, "jobs", "scheduler")
        with progress_bar(quiet_until=0) as progress:
            reports = api.reconstruct_many(images, progress=progress, **arguments)
        return report_batch(reports, options.out)
    arguments = job_arguments(options, *own, "colour", "in_turn")
    with progress_bar() as progress:
        result = api.reconstruct(images, progress=progress, **arguments)
    print_result(result, options.out)
    return True


def print_result(result: api.Result, out: str) -> None:
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    seconds = sum(result.seconds.values())
    print(f"{result.vertex_count:,} vertices in {seconds:.1f} s, at {result.focal_mm:.0f} mm")
    print(f"Read as {result.read_as}")
    names = ("First", "Second", "Third") if result.in_turn else ("Red", "Green", "Blue")
    for name, (x, y, z) in zip(names, result.lights, strict=True):
        print(f"{name + ' lamp':11}{x:7.3f}{y:7.3f}{z:7.3f} m")
    print(f"Saved in {out}")
    if shot := result.shot:
        print("\nThe shot")
        for label, value in report_rows(shot):
            print(f"{label:13}{value}")
        print(shot["advice"]["text"])
