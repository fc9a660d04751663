"""The reconstructed face: maps over a window of the photo, and the mesh that they define."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import cv2
import numpy as np
from scipy import ndimage

from ..base.arrays import Array, blur, gather, masked, opened, resize
from ..base.parallel import bands, parallel_map
from ..face.parts.anatomy import Anatomy
from ..geometry.camera import Camera, Window
from ..geometry.grids import depth_normals, depth_points, grid_quads, normal_map
from ..geometry.resampling import RowReader, extend, resample, scaled
from ..io.exr_writer import Planes
from .maps import MAPS, Content, MapKind
from .summary import Summary


@dataclass(frozen=True)
class Surface:
    """Float32 maps in the camera's frame, zero outside `mask`.

    Points and normals follow from the depth. They are not kept, because they would double its size.
    """

    window: Window  # the part of the photo that the maps cover
    camera: Camera  # sees that window, with the maps' pixels, which a preview has fewer of
    mask: Array  # (height, width) bool
    depth: Array  # (height, width) metres
    albedo: Array  # (height, width, 3) linear RGB
    # The method's other `MAPS`, and its normals if they are not the mesh's own.
    extras: dict[str, Array] = field(default_factory=dict)
    anatomy: Anatomy | None = None
    summary: Summary = field(default_factory=Summary)
    warnings: tuple[str, ...] = ()

    @property
    def position(self) -> Array:
        """(height, width, 3) metres"""
        return self.camera.unproject(self.depth)

    @property
    def normal(self) -> Array:
        """(height, width, 3) unit vectors"""
        own = self.extras.get("normal")
        return normal_map(self.depth, self.camera) if own is None else own

    @property
    def confidence(self) -> Array | None:
        return self.extras.get("confidence")

    @property
    def parts(self) -> Array | None:
        return self.extras.get("parts")

    @property
    def kinds(self) -> list[MapKind]:
        """Of its maps."""
        names = {"position", "normal", "albedo", *self.extras}
        return [kind for kind in MAPS if kind.name in names]

    def mesh(self) -> tuple[Array, Array]:
        """Vertices (n, 3), one per pixel of the mask in row order, and quads (q, 4)."""
        return self.vertices(), grid_quads(self.mask)

    def vertices(self) -> Array:
        starts = np.append(0, np.count_nonzero(self.mask, 1).cumsum())
        vertices = np.empty((starts[-1], 3), "f4")

        def fill(rows: slice) -> None:
            axes = depth_points(self.depth[rows], self.camera, rows)
            own = vertices[starts[rows.start] : starts[rows.stop]]
            np.stack([axis[self.mask[rows]] for axis in axes], 1, own)

        parallel_map(fill, bands(self.mask))
        return vertices

    def within(self, wanted: Array) -> "Surface":
        """Only the part inside a mask of the window."""
        wanted = resize(wanted.view("u1"), self.camera.width, self.camera.height) > 0
        mask = opened(self.mask & wanted)
        depth, albedo = masked(self.depth, mask), masked(self.albedo, mask)
        extras = {name: masked(values, mask) for name, values in self.extras.items()}
        return replace(self, mask=mask, depth=depth, albedo=albedo, extras=extras)

    def seen_by(self, camera: Camera) -> "Surface":
        """The maps at another scale."""
        if camera == self.camera:
            return self
        rows = slice(0, camera.height)
        maps = {kind.name: cv2.merge(list(self.reader(kind, camera)(rows))) for kind in self.kinds}
        depth, albedo = 0 - maps.pop("position")[..., 2], maps.pop("albedo")
        return replace(self, camera=camera, mask=depth > 0, depth=depth, albedo=albedo, extras=maps)

    def reader(self, kind: MapKind, camera: Camera) -> Planes:
        """One map at any scale, by rows, so that a large one need not be held whole."""
        if camera != self.camera:
            return self._rescaled(kind, camera)
        if kind.content is Content.POINT:
            return lambda rows: depth_points(self.depth[rows], camera, rows)
        if kind.name == "normal" and kind.name not in self.extras:
            return partial(depth_normals, self.depth, camera)
        values = getattr(self, kind.name) if kind.name == "albedo" else self.extras[kind.name]
        return lambda rows: cv2.split(values[rows]) if values.ndim > 2 else [values[rows]]

    def _rescaled(self, kind: MapKind, camera: Camera) -> Planes:
        content, whole = kind.content, slice(0, len(self.mask))
        own = [self.depth] if content is Content.POINT else self.reader(kind, self.camera)(whole)
        values = extend(cv2.merge(list(own)), self.mask)
        cover = RowReader(self.mask.astype("f4"), self.camera, camera)
        if content is Content.LABEL:
            labels = resample(values, self.camera, camera, cv2.INTER_NEAREST)
            return lambda rows: [labels[rows] * (cover(rows) > 0.5)]
        readers = [RowReader(plane, self.camera, camera) for plane in cv2.split(values)]

        def read(rows: slice) -> Sequence[Array]:
            planes = [reader(rows) for reader in readers]
            scale: Array = cv2.threshold(cover(rows), 0.5, 1, cv2.THRESH_BINARY)[1]
            if content is Content.DIRECTION:
                scale /= np.sqrt(sum((plane * plane for plane in planes), np.float32(1e-30)))
            for plane in planes:
                plane *= scale
            return depth_points(planes[0], camera, rows) if content is Content.POINT else planes

        return read

    def shrunk_depth(self, rows: int) -> tuple[Array, Camera]:
        """A depth map of at most this many rows, which is zero off the face, and its camera."""
        factor = min(rows / len(self.mask), 1)
        if factor == 1:
            return self.depth, self.camera
        whole = scaled(self.mask.view("u1") * np.uint8(255), factor) == 255
        return masked(scaled(self.depth, factor), opened(whole)), self.camera.scaled(factor)


def light_mesh(depth: Array, camera: Camera) -> tuple[Array, Array, Array]:
    """Of a depth map that is zero off the face: vertices, quads, and each vertex's pixel, right and
    down from the map's corner. The outline's stairs are smoothed away.
    """
    mask = opened(depth > 0)
    pixels = np.mgrid[: len(depth), : depth.shape[1]][::-1].astype("f4") + np.float32(0.5)
    points = cv2.merge([*depth_points(depth, camera, slice(None)), *pixels])
    moves, rim = np.zeros_like(points), np.zeros_like(mask)
    for ring in cv2.findContours(mask.view("u1"), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]:
        x, y = _with_inner_corners(ring[:, 0], mask).T
        moves[y, x] = ndimage.gaussian_filter1d(points[y, x], 4, 0, mode="wrap") - points[y, x]
        rim[y, x] = True
    near = np.nonzero(mask & ~rim & (blur(rim.astype("f4"), 2) > 0))
    total = blur(mask.astype("f4"), 0.8)[near][:, None]
    for _ in range(4):  # the next rows follow, so that no quad folds over
        moves[near] = blur(moves, 0.8)[near] / total
    points = gather(points + moves, mask)
    return points[:, :3].copy(), grid_quads(mask), points[:, 3:]


def _with_inner_corners(ring: Array, mask: Array) -> Array:
    """OpenCV's outline cuts across each stair's inner corner, which is on the mesh's edge too."""
    following = np.roll(ring, -1, 0)
    one, other = (
        np.stack([a[:, 0], b[:, 1]], 1) for a, b in ((ring, following), (following, ring))
    )
    corners = np.where(mask[one[:, 1], one[:, 0], None], one, other)
    wanted = np.stack([np.ones(len(ring), bool), (ring != following).all(1)], 1)
    return np.stack([ring, corners], 1)[wanted]
