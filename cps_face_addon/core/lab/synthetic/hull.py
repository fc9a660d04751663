"""The surface around a head, on which hair grows and cloth is draped."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...base.arrays import Array
from ...geometry.resampling import extend, sample

# Places are in metres about the face's centre: the eyes are at y = 0.032 and the chin at -0.077.
CENTRE = np.array([0, 0.045, -0.088])  # of the skull
DOME = 0.1  # metres of level for each radian above that
BOTTOM, TOP = -0.4, CENTRE[1] + DOME * np.pi / 2
LEVELS, AZIMUTHS = 100, 72


@dataclass(frozen=True)
class Hull:
    """Radii from a vertical axis that ends at the skull's centre. A place on it has an azimuth, in
    radians from the nose to the head's left, and a level, which is y up to that centre.
    """

    radii: Array  # (LEVELS, AZIMUTHS)

    @classmethod
    def around(cls, vertices: Array) -> "Hull":
        azimuth, level, radius = polar(vertices[vertices[:, 1] > BOTTOM])
        column, row = (np.rint(index).astype(int) for index in _cell(azimuth, level))
        radii = np.zeros((LEVELS, AZIMUTHS), "f4")
        np.maximum.at(radii, (row, column % AZIMUTHS), radius.astype("f4"))
        return cls(extend(radii, radii > 0))

    def slack(self, cells: int) -> "Hull":
        """Bridging the hollows that are up to so many cells wide."""
        modes = "nearest", "wrap"
        widest = ndimage.maximum_filter(self.radii, cells, mode=modes)
        return Hull(ndimage.uniform_filter(widest, cells, mode=modes))

    def radius(self, azimuth: Array, level: Array) -> Array:
        column, row = _cell(azimuth, level)
        return sample(np.pad(self.radii, ((0, 0), (0, 1)), "wrap"), column % AZIMUTHS, row)


def polar(points: Array) -> tuple[Array, Array, Array]:
    """Azimuth, level and radius."""
    x, y, z = np.moveaxis(points - CENTRE, -1, 0)
    aside, above = np.hypot(x, z), np.maximum(y, 0)
    level = CENTRE[1] + y - above + DOME * np.arctan2(above, aside)
    return np.arctan2(x, z), level, np.hypot(aside, above)


def outwards(azimuth: Array, level: Array) -> Array:
    rise = np.maximum(level - CENTRE[1], 0) / DOME
    return np.stack(
        [np.sin(azimuth) * np.cos(rise), np.sin(rise), np.cos(azimuth) * np.cos(rise)], -1
    )


def cartesian(azimuth: Array, level: Array, radius: Array) -> Array:
    below = np.minimum(level - CENTRE[1], 0)[..., None] * (0, 1, 0)
    return CENTRE + below + outwards(azimuth, level) * radius[..., None]


def _cell(azimuth: Array, level: Array) -> tuple[Array, Array]:
    return azimuth * AZIMUTHS / (2 * np.pi), (level - BOTTOM) * (LEVELS - 1) / (TOP - BOTTOM)
