"""Makes what the product has learned: see `docs/learning.md`."""

import argparse
import os
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np

from cps_face_addon.core.base.arrays import keep_freed_memory
from cps_face_addon.core.base.parallel import plain_blas
from cps_face_addon.core.face.learned.skin_modes import FILE

from .examples import example, solved
from .photos import Colouring, colourings
from .scans import Scans
from .sittings import random_sitting
from .skin_modes import skin_modes

EXAMPLES = 1500


@cache
def _people(photos: Path, work: Path) -> list[Colouring]:
    return colourings(photos, work / "sheets")


@cache
def _scans(mesh: Path, offsets: Path, photos: Path, work: Path) -> Scans:
    return Scans.read(mesh, offsets, _people(photos, work))


def _write_example(mesh: Path, offsets: Path, photos: Path, work: Path, seed: int) -> None:
    path = work / "examples" / f"{seed:05}.npz"
    if path.exists():
        return
    sitting = random_sitting(seed, _scans(mesh, offsets, photos, work), _people(photos, work))
    if arrays := (one := solved(seed, sitting)) and example(one):
        with (partial := path.with_suffix(".part")).open("wb") as file:
            np.savez(file, **arrays)
        partial.rename(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="what", required=True)
    modes, examples = (commands.add_parser(name) for name in ("modes", "examples"))
    for command in (modes, examples):
        command.add_argument("photos", type=Path, help="the London Set's portraits and points")
    examples.add_argument("mesh", type=Path, help="ICT-FaceKit's neutral head")
    examples.add_argument("offsets", type=Path, help="its modes and expressions")
    for command in (modes, examples):
        command.add_argument("work", type=Path, help="a folder outside the checkout")
    examples.add_argument("--first", type=int, default=0, help="seed")
    examples.add_argument("--count", type=int, default=EXAMPLES)
    examples.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    if options.what == "modes":
        np.savez_compressed(FILE, **skin_modes(_people(options.photos, options.work)))
        return
    keep_freed_memory()
    cv2.setNumThreads(1)
    sources = options.mesh, options.offsets, options.photos, options.work
    _scans(*sources)  # once, before the workers are forked
    (options.work / "examples").mkdir(exist_ok=True)
    seeds = range(options.first, options.first + options.count)
    with plain_blas(), get_context("fork").Pool(options.jobs) as pool:
        pool.starmap(_write_example, [(*sources, seed) for seed in seeds], 1)


if __name__ == "__main__":
    main()
