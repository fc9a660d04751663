"""Makes what the product has learned: see `docs/learning.md`."""

import argparse
import os
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from cps_face_addon.core.face.learned.skin_modes import FILE

from .examples import example, solved
from .photos import Colouring, colourings
from .skin_modes import skin_modes

EXAMPLES = 1500


@cache
def _people(photos: Path, work: Path) -> list[Colouring]:
    return colourings(photos, work / "sheets")


def _write_example(photos: Path, work: Path, seed: int) -> None:
    path = work / "examples" / f"{seed:05}.npz"
    if path.exists():
        return
    one = solved(seed, _people(photos, work))
    if arrays := one and example(one):
        with (partial := path.with_suffix(".part")).open("wb") as file:
            np.savez(file, **arrays)
        partial.rename(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["modes", "examples"])
    parser.add_argument("photos", type=Path, help="the London Set's portraits, with their points")
    parser.add_argument("work", type=Path, help="a folder outside the checkout")
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=EXAMPLES)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    people = _people(options.photos, options.work)
    if options.what == "modes":
        np.savez_compressed(FILE, **skin_modes(people))
        return
    (options.work / "examples").mkdir(exist_ok=True)
    seeds = range(options.first, options.first + options.count)
    with get_context("fork").Pool(options.jobs) as pool:
        pool.starmap(_write_example, [(options.photos, options.work, seed) for seed in seeds], 1)


if __name__ == "__main__":
    main()
