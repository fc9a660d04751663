"""Where faces are lighter, darker and redder: a mean and a few modes, on the mean head's sheet."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...base.arrays import Array

FILE = Path(__file__).with_name("skin_modes.npz")


@dataclass(frozen=True)
class SkinModes:
    """Of log albedo over the face's usual one."""

    mean: Array  # (rows, columns, 3)
    modes: Array  # (modes, rows, columns, 3), each one standard deviation

    def drawn(self, random: np.random.Generator) -> Array:
        return self.mean + np.tensordot(
            random.standard_normal(len(self.modes), "f4"), self.modes, 1
        )


@cache
def skin_modes() -> SkinModes:
    with np.load(FILE) as arrays:
        return SkinModes(**{name: values.astype("f4") for name, values in arrays.items()})
