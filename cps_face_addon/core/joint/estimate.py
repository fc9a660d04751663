"""The solver's unknowns, and the photo at one level of coarseness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..arrays import Array, resize
from ..camera import Camera
from ..landmarks import topology
from ..proxy.maps import rasterise_proxy
from ..proxy.proxy import Proxy
from ..resampling import shrink
from .grid import Grid, Heights
from .lighting import Lighting

# Extra spread of log albedo where the face is not plain skin, and the margin in mm around it.
Features = tuple[tuple[Sequence[list[int]], float, float], ...]
OPENINGS: Features = ((topology.EYES, 0.03, 1.0), ([topology.MOUTH], 0.05, 0.5))
BROW_SPREAD = 0.04
LIP_SPREAD = 0.025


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
    features: Array  # (cells,) see `FEATURES`

    @classmethod
    def of(cls, image: Array, camera: Camera, proxy: Proxy, mm: float) -> tuple["Level", Camera]:
        """`camera` sees `image`. Also returns the camera that sees the cells."""
        small, camera = shrink(image, camera, -proxy.translation[2] / camera.focal_px * 1000 / mm)
        cells = rasterise_proxy(proxy, camera).face
        colours = np.ascontiguousarray(small[cells].T)
        features = feature_spread(proxy, camera, mm, ((topology.BROWS, BROW_SPREAD, 2.5), ([topology.LIPS], LIP_SPREAD, 1.5), *OPENINGS))[cells]
        return cls(mm, Grid(cells), colours, dark_noise(small, cells), features), camera


def cell_camera(heights: Heights) -> Camera:
    """The camera whose pixels lie between the nodes of a height map."""
    camera, (x, y) = heights.camera, heights.camera.centre
    return replace(camera, width=camera.width - 1, height=camera.height - 1, centre=(x - 0.5, y - 0.5))


def dark_noise(image: Array, mask: Array) -> Array:
    """Each channel's noise, from the roughness of its darkest pixels, where there is little else."""
    second = np.array([1, -2, 1], "f4") / np.sqrt(6, dtype="f4")
    step = max(1, int(np.sqrt(mask.sum() / 50_000)))
    rough, level = (
        values[::step, ::step][mask[::step, ::step]]
        for values in (cv2.sepFilter2D(image, -1, second, second), cv2.blur(image, (5, 5)))
    )
    dark = level <= np.percentile(level, 10, axis=0)
    return np.array([1.48 * np.median(np.abs(r[d])) for r, d in zip(rough.T, dark.T, strict=True)])


def feature_spread(proxy: Proxy, camera: Camera, mm: float, features: Features) -> Array:
    """Features as a map, for a crop or scale of the proxy's camera with pixels of `mm`."""
    fine = max(1, round(mm / 0.5))
    zoom = camera.focal_px / proxy.camera.focal_px
    marks = (((proxy.landmarks - proxy.camera.centre) * zoom + camera.centre) * fine).astype("i4")
    canvas = np.zeros((camera.height * fine, camera.width * fine), "f4")
    for outlines, spread, margin in features:
        polygons = [marks[outline] for outline in outlines]
        cv2.fillPoly(canvas, polygons, (spread,))
        cv2.polylines(canvas, polygons, True, (spread,), max(1, round(2 * margin * fine / mm)))
    return resize(canvas, camera.width, camera.height)
