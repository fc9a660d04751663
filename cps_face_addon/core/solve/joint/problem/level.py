"""The photo at one level of coarseness."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import sparse

from ....base.arrays import Array, blur, gather, weighted_blur
from ....base.colour import LUMA
from ....face.learned.skin_modes import skin_modes
from ....face.model.sheet import read_sheet
from ....face.parts.cover import Cover
from ....face.proxy.maps import rasterise_proxy
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera
from ....geometry.raster import Fragments
from ..image_model.geometry import Geometry
from ..image_model.interreflection import form_factors
from ..numerics.grid import Grid, Heights, corner_camera
from .proxy_heights import proxy_heights
from .uncertainty import clear_cells, cliff_sigma, coarse_sigma, drawn

NOISE_PIXELS, NOISE_STRIP = 80_000, 16  # noise is measured on about this many, in strips of rows
NOISE_SHARE = 0.4  # of the roughness of dark cells; the rest is shape and albedo
LAYOUT = 0.25  # the share of the usual colouring that is expected; its place is not exact
SURROUND_MM = 18.0


@dataclass(frozen=True)
class Level:
    """The photo in cells of `mm` millimetres. Per-cell values are in the order of `grid.cells`."""

    mm: float
    grid: Grid
    colours: Array  # (3, cells)
    noise: Array  # (3,) standard deviation of a dark cell's value
    layout: Array  # (3, cells) the log albedo that faces usually have there
    features: Array  # (cells,) see `coarse_sigma`
    shade: Array  # (3, cells) see `Cover`
    surround: Array  # (cells,) see `surroundings`
    factors: sparse.csr_matrix  # see `form_factors`
    guide: tuple[Array, Fragments] | None = None  # see `proxy_heights`, for a proxy that is held

    @classmethod
    def of(
        cls,
        image: Array,
        camera: Camera,
        proxy: Proxy,
        mm: float,
        shape: Heights | None,
        cover: Cover | None,
    ) -> tuple["Level", Heights]:
        """`camera` sees `image`. Also returns `shape`, or else the proxy's, on the new nodes."""
        small, clear, camera = clear_cells(image, camera, proxy, mm, cover)
        maps, nodes = rasterise_proxy(proxy, camera), corner_camera(camera)
        cells = maps.face
        if shape is None:
            flat = Heights(nodes, float(-proxy.translation[2]), np.zeros(0))
            shape = replace(flat, values=proxy_heights(proxy, flat)[0])
        grid, heights = Grid(cells), shape.seen_by(nodes)
        geometry = cell_geometry(grid, heights)
        layout = read_sheet(blur(skin_modes().mean, max(mm / 4, 0.7)), maps.rest[cells])
        shade = drawn(cover.shade, cover, proxy, camera, mm) if cover else 0 * small
        level = cls(
            mm,
            grid,
            np.ascontiguousarray(small[cells].T),
            NOISE_SHARE * dark_noise(small, cells),
            np.ascontiguousarray(LAYOUT * layout.T),
            (coarse_sigma(clear, proxy, camera, mm) + cliff_sigma(proxy, maps, mm))[cells],
            np.ascontiguousarray(shade[cells].T),
            surroundings(small, cells, mm)[cells],
            form_factors(grid, geometry.points, geometry.normal, mm),
        )
        return level, heights

    def guided(self, proxy: Proxy, heights: Heights) -> "Level":
        """For steps in which the proxy is held."""
        return replace(self, guide=proxy_heights(proxy, heights))


def cell_geometry(grid: Grid, heights: Heights) -> Geometry:
    x, y = (
        np.broadcast_to(a, grid.cells.shape)[grid.cells] for a in cell_camera(heights).ray_slopes()
    )
    values, depth = heights.values[grid.nodes], grid.mean @ heights.depth[grid.nodes]
    slopes = grid.right @ values / heights.spacing, grid.up @ values / heights.spacing
    return Geometry.of((x, y), depth, slopes)


def surroundings(image: Array, face: Array, mm: float) -> Array:
    """The log of the broad brightness that a phone evens out, less its mean over the face."""
    grey = np.maximum(image @ LUMA, 0)
    grey += 0.02 * grey[face].mean() + 1e-9
    broad = weighted_blur(np.log(grey), np.sqrt(grey), SURROUND_MM / mm)
    return broad - broad[face].mean()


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
    rough, levels = (
        np.ascontiguousarray(gather(values, mask).T)
        for values in (cv2.sepFilter2D(image, -1, second, second), cv2.blur(image, (5, 5)))
    )
    dark = (level <= np.percentile(level, 10) for level in levels)
    return np.array([1.48 * np.median(np.abs(r[d])) for r, d in zip(rough, dark, strict=True)])
