"""The solver's unknowns, and the photo at one level of coarseness."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..arrays import Array
from ..camera import Camera
from ..proxy.features import feature_spread
from ..proxy.maps import rasterise_proxy
from ..proxy.proxy import Proxy
from ..resampling import shrink
from .grid import Grid, Heights
from .lighting import Lighting

NOISE_PIXELS, NOISE_STRIP = 80_000, 16  # noise is measured on about this many, in strips of rows


@dataclass(frozen=True)
class Estimate:
    heights: Heights
    proxy: Proxy
    lighting: Lighting


@dataclass(frozen=True)
class Level:
    """The photo in cells of `mm` millimetres. Per-cell values are in the order of `grid.cells`."""

    mm: float
    grid: Grid
    colours: Array  # (3, cells)
    noise: Array  # (3,) standard deviation of a dark cell's value
    features: Array  # (cells,) see `feature_spread`

    @classmethod
    def of(cls, image: Array, camera: Camera, proxy: Proxy, mm: float) -> tuple["Level", Camera]:
        """`camera` sees `image`. Also returns the camera that sees the cells."""
        small, camera = shrink(image, camera, -proxy.translation[2] / camera.focal_px * 1000 / mm)
        cells = rasterise_proxy(proxy, camera).face
        colours = np.ascontiguousarray(small[cells].T)
        features = feature_spread(proxy, camera, mm, coarse=True)[cells]
        return cls(mm, Grid(cells), colours, dark_noise(small, cells), features), camera


def cell_camera(heights: Heights) -> Camera:
    """The camera whose pixels lie between the nodes of a height map."""
    camera, (x, y) = heights.camera, heights.camera.centre
    return replace(
        camera, width=camera.width - 1, height=camera.height - 1, centre=(x - 0.5, y - 0.5)
    )


def dark_noise(image: Array, mask: Array) -> Array:
    """Each channel's noise: the roughness of its darkest pixels, where there is little else."""
    second = np.array([1, -2, 1], "f4") / np.sqrt(6, dtype="f4")
    stride = max(1, int(mask.sum()) // NOISE_PIXELS)
    strips = np.arange(len(mask)) // NOISE_STRIP % stride == 0
    image, mask = image[strips], mask[strips]
    if stride > 1:  # the strips' first and last rows have false neighbours
        mask &= ((np.arange(len(mask)) + 2) % NOISE_STRIP >= 4)[:, None]
    rough, level = cv2.sepFilter2D(image, -1, second, second)[mask], cv2.blur(image, (5, 5))[mask]
    dark = level <= np.percentile(level, 10, axis=0)
    return np.array([1.48 * np.median(np.abs(r[d])) for r, d in zip(rough.T, dark.T, strict=True)])
