"""The coarse grid: the photo averaged into cells, and heights at the cells' corners."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy import sparse

from ....base.arrays import Array, blur
from ....geometry.camera import Camera
from ....geometry.raster import mixing_matrix
from ....geometry.resampling import resample
from .stencils import CORNER_SLOPES, Forms


@dataclass(frozen=True)
class Heights:
    """A height map. Height is -distance x log(depth / distance), which is nearly metres."""

    camera: Camera
    distance: float
    values: Array  # (camera.height, camera.width) float32

    @classmethod
    def of(cls, camera: Camera, distance: float, depth: Array) -> "Heights":
        return cls(camera, distance, (-distance * np.log(depth / distance)).astype("f4"))

    @property
    def spacing(self) -> float:
        """Metres between pixels."""
        return self.distance / self.camera.focal_px

    @property
    def depth(self) -> Array:
        depth = self.values / -self.distance
        np.exp(depth, out=depth)
        depth *= self.distance
        return depth

    def seen_by(self, camera: Camera) -> "Heights":
        """Resampled for another crop or scale of the same camera."""
        return Heights(camera, self.distance, resample(self.values, self.camera, camera))

    def smoothly_seen_by(self, camera: Camera) -> "Heights":
        """Enlarged so that this grid leaves no trace in the slopes."""
        ratio = camera.focal_px / self.camera.focal_px
        if camera == self.camera:
            return self
        values = blur(resample(self.values, self.camera, camera), 0.4 * ratio)
        return Heights(camera, self.distance, values)

    def raised(self, values: Array) -> "Heights":
        return Heights(self.camera, self.distance, self.values + values)

    def zoomed(self, zoom: float) -> "Heights":
        camera = self.camera.with_focal(self.camera.focal_px * zoom)
        return Heights(camera, self.distance * zoom, self.values)


def corner_camera(camera: Camera) -> Camera:
    """The camera whose pixel centres are this one's pixel corners."""
    x, y = camera.centre
    return Camera(camera.width + 1, camera.height + 1, camera.focal_px, (x + 0.5, y + 0.5))


class Grid:
    """Difference operators over the cells of a mask and the nodes at their corners."""

    def __init__(self, cells: Array) -> None:
        self.cells = cells
        padded = np.pad(cells, 1)
        self.nodes = padded[1:, 1:] | padded[:-1, 1:] | padded[1:, :-1] | padded[:-1, :-1]
        self.node_index = node = _numbered(self.nodes)
        self.cell_index = cell = _numbered(cells)
        self.node_count, self.cell_count = int(self.nodes.sum()), int(cells.sum())
        corners = [node[:-1, :-1], node[:-1, 1:], node[1:, :-1], node[1:, 1:]]
        self.corners = np.stack([corner[cells] for corner in corners], 1)
        self.right, self.up, self.mean = (
            _stencil(self.corners, weights, self.node_count)
            for weights in (*CORNER_SLOPES, np.full(4, 0.25))
        )
        self.pairs = np.concatenate([_beside(cell), _beside(cell.T)])  # neighbouring cells
        self.pairs_to_cells = _stencil(self.pairs, np.ones(2), self.cell_count).T.astype("f8")
        both = (
            np.repeat(self.corners, 2, 0),
            np.tile(CORNER_SLOPES.astype("f4"), (self.cell_count, 1)),
        )
        self.slopes_to_nodes = mixing_matrix(*both, self.node_count).T
        self._cells_around = np.bincount(self.corners.ravel())
        self.node_places, self.cell_places = (np.array(m.nonzero()) for m in (self.nodes, cells))
        self._places = np.flatnonzero(cells)
        self.forms = Forms(node, cells, self.pairs)

    @cached_property
    def block_layout(self) -> sparse.csr_matrix:
        """A matrix over the cells' three channels. Each entry is its own place among symmetric
        blocks (3, 3, ...): first each cell's own, then each pair's.
        """
        own, (a, b) = np.arange(self.cell_count), self.pairs.T
        count, pairs = len(own) + len(a), len(own) + np.arange(len(a))
        where = np.concatenate([own, a, b]), np.concatenate([own, b, a])
        cells = sparse.csr_matrix((np.concatenate([own, pairs, pairs]), where))
        blocks = cells.data[:, None, None] + count * np.arange(9).reshape(3, 3)
        return sparse.bsr_matrix((blocks, cells.indices, cells.indptr)).tocsr()

    def at_nodes(self, values: Array) -> Array:
        """The mean of per-cell values around each node."""
        return np.bincount(self.corners.ravel(), values.repeat(4)) / self._cells_around

    def widen(self, values: Array) -> Array:
        """Values (channels, cells) that are not negative, as the largest of their 3 x 3 cells."""
        return self.filtered(values, lambda picture: cv2.dilate(picture, np.ones((3, 3), "u1")))

    def filtered(self, values: Array, change: Callable[[Array], Array]) -> Array:
        """Values (channels, cells), each channel changed as a picture that is zero elsewhere."""
        picture, changed = (
            np.zeros(self.cells.shape, values.dtype),
            np.empty_like(values, order="C"),
        )
        for own, target in zip(values, changed, strict=True):
            picture.reshape(-1)[self._places] = own
            change(picture).take(self._places, out=target, mode="clip")
        return changed


def _numbered(mask: Array) -> Array:
    return np.where(mask, np.cumsum(mask).reshape(mask.shape) - 1, -1).astype("i4")


def _beside(index: Array) -> Array:
    """All pairs (n, 2) of numbered neighbours along the rows."""
    left, right = index[:, :-1], index[:, 1:]
    both = (left >= 0) & (right >= 0)
    return np.stack([left[both], right[both]], 1)


def _stencil(members: Array, weights: Array, columns: int) -> sparse.csr_matrix:
    return mixing_matrix(members, weights.astype("f4"), columns)
