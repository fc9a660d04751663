"""Scores the matte on test cases.

python -m tools.learning.matte.score CASE...

`skin` is the share of the scored pixels that it takes for skin or beard, and `frames` the share
of the frames that it finds. `hair` and `person` are intersections over unions.
"""

import argparse
from pathlib import Path

import numpy as np

from cps_face_addon import Progress, Settings
from cps_face_addon.core.base.arrays import Array
from cps_face_addon.core.base.files import File, capture_in
from cps_face_addon.core.face.intake import open_photo
from cps_face_addon.core.face.matte import Region, find_matte
from cps_face_addon.core.lab.synthetic.case import TRUTH, Truth
from cps_face_addon.core.photo.develop import Shots


def scores(case: Path) -> dict[str, float]:
    """Of those things that the case has."""
    capture, faces = open_photo(File.read(capture_in(case)), Shots(), Settings(), Progress())
    truth, matte = Truth.read(File.read(case / TRUTH)), find_matte(capture.image, faces[0])
    pixels = np.moveaxis(np.indices(truth.mask.shape)[::-1], 0, 2) + 0.5
    found, covered = matte.at(pixels).argmax(2), matte.covers(pixels)
    hair, frames = (
        np.zeros_like(covered) if mask is None else mask for mask in (truth.hair, truth.glasses)
    )

    def overlap(own: Array, true: Array) -> float:
        return (own & true).sum() / (own | true & covered).sum()

    result = {
        "skin": np.isin(found[truth.mask], (Region.SKIN, Region.BEARD)).mean(),
        "person": overlap(found != Region.BACKGROUND, truth.head | hair | frames),
    }
    if hair.any():
        result["hair"] = overlap(found == Region.SCALP_HAIR, hair)
    if frames.any():
        result["frames"] = np.mean(found[frames] == Region.FRAMES)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, nargs="+")
    rows = []
    for case in parser.parse_args().cases:
        rows.append(scores(case))
        print(f"{case.name:42}", *(f"{name} {value:.3f}" for name, value in rows[-1].items()))
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row[name] for row in rows if name in row]
        print(f"{name}: mean of {len(values)} {np.mean(values):.3f}, worst {min(values):.3f}")


if __name__ == "__main__":
    main()
