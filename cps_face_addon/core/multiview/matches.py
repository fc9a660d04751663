"""The points that two views share."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..geometry.camera import Camera
from ..solve.matching import LEAST_SURE, CoarseView, Overlap

SPACING = 8  # pixels of a coarse view between the points that are matched


@dataclass(frozen=True)
class Matches:
    """Of points on a lattice in the `home` view, with the `other`. Pixels are the whole photos'."""

    home: int
    other: int
    numbers: Array  # (n,) on that lattice
    here: Array  # (n, 2)
    there: Array  # (n, 2)
    depth: Array  # (n,) in the home view, as its shading has it
    sure: Array

    @classmethod
    def of(
        cls,
        views: tuple[int, int],
        coarse: tuple[CoarseView, CoarseView],
        cameras: tuple[Camera, Camera],
        overlap: Overlap,
    ) -> "Matches":
        lattice = np.s_[::SPACING, ::SPACING]
        kept = overlap.sure[lattice] > LEAST_SURE
        points = coarse[0].points[lattice][kept].astype("f8")
        there = cameras[1].seeing(overlap.places[lattice][kept] + 0.5, coarse[1].camera)
        seen = cameras[0].project(points), there, -points[:, 2], overlap.sure[lattice][kept]
        return cls(*views, np.flatnonzero(kept), *seen)
