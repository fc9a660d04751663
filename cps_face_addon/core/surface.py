"""The reconstructed face: maps over a window of the photo, and the mesh that they define."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import cv2
import numpy as np
from scipy import ndimage

from .base.arrays import Array, cross, gather, opened, resize, weighted_blur
from .base.parallel import bands, chunks, parallel_map, with_margin
from .face.parts.anatomy import Anatomy
from .geometry.camera import Camera, Window
from .geometry.resampling import RowReader, extend, resample
from .maps import MAPS, Content, MapKind
from .summary import Summary

_ALWAYS = ("position", "normal", "albedo")


@dataclass(frozen=True)
class Surface:
    """Float32 maps in the camera's frame, zero outside `mask`."""

    window: Window  # the part of the photo that the maps cover
    camera: Camera  # sees that window, with the maps' pixels, which a preview has fewer of
    mask: Array  # (height, width) bool
    position: Array  # (height, width, 3) metres
    normal: Array  # (height, width, 3) unit vectors
    albedo: Array  # (height, width, 3) linear RGB
    extras: dict[str, Array] = field(default_factory=dict)  # the method's other `MAPS`
    anatomy: Anatomy | None = None
    summary: Summary = field(default_factory=Summary)
    warnings: tuple[str, ...] = ()

    @property
    def confidence(self) -> Array | None:
        return self.extras.get("confidence")

    @property
    def parts(self) -> Array | None:
        return self.extras.get("parts")

    @property
    def maps(self) -> dict[MapKind, Array]:
        own = {name: getattr(self, name) for name in _ALWAYS} | self.extras
        return {kind: own[kind.name] for kind in MAPS if kind.name in own}

    def mesh(self) -> tuple[Array, Array]:
        """Vertices (n, 3), one per pixel of the mask in row order, and quads (q, 4)."""
        return gather(self.position, self.mask), grid_quads(self.mask)

    def within(self, wanted: Array) -> "Surface":
        """Only the part inside a mask of the window."""
        wanted = resize(wanted.view("u1"), self.camera.width, self.camera.height) > 0
        mask = opened(self.mask & wanted)
        return self._with(mask, lambda _, values: (values.T * mask.T).T)

    def seen_by(self, camera: Camera) -> "Surface":
        """The maps at another scale."""
        if camera == self.camera:
            return self
        rows = slice(0, camera.height)
        mask = RowReader(self.mask.astype("f4"), self.camera, camera)(rows)[:, 0] > 0.5
        return replace(
            self._with(mask, lambda kind, _: self.reader(kind, camera)(rows)), camera=camera
        )

    def _with(self, mask: Array, change: Callable[[MapKind, Array], Array]) -> "Surface":
        maps = {
            kind.name: np.ascontiguousarray(change(kind, values))
            for kind, values in self.maps.items()
        }
        always: dict[str, Any] = {name: maps.pop(name) for name in _ALWAYS}
        return replace(self, mask=mask, extras=maps, **always)

    def reader(self, kind: MapKind, camera: Camera) -> Callable[[slice], Array]:
        """Gives rows of one map at another scale, so that a large one need not be held whole."""
        values, content = self.maps[kind], kind.content
        if camera == self.camera:
            return lambda rows: values[rows]
        cover = RowReader(self.mask.astype("f4"), self.camera, camera)
        values = extend(-values[..., 2] if content is Content.POINT else values, self.mask)
        if content is Content.LABEL:
            kinds = resample(values, self.camera, camera, cv2.INTER_NEAREST)
            return lambda rows: kinds[rows] * (cover(rows)[:, 0] > 0.5)
        planes, (x, y) = RowReader(values, self.camera, camera), camera.ray_slopes()

        def read(rows: slice) -> Array:
            large, scale = planes(rows), (cover(rows) > 0.5).astype("f4")
            if content is Content.DIRECTION:
                scale /= np.sqrt(np.einsum("rcx,rcx->rx", large, large))[:, None] + 1e-20
            large *= scale
            if content is Content.POINT:
                large = np.hstack([large * x, large * y[rows, None], -large])
            return large.transpose(0, 2, 1) if large.shape[1] > 1 else large[:, 0]

        return read

    def light_mesh(self, rows: int) -> tuple[Array, Array, Array]:
        """A mesh of at most this many rows: vertices, quads, and each vertex's place in the maps.

        Places run from 0 to 1, right and down. The outline's stairs are smoothed away.
        """
        height, width = self.mask.shape
        size = max(2, round(width * min(rows / height, 1))), min(rows, height)
        mask = resize(self.mask.astype("f4"), *size) > 0.9999
        mask = opened(mask)
        places = (np.mgrid[: size[1], : size[0]][::-1].transpose(1, 2, 0) + 0.5) / size
        points = np.dstack([resize(self.position, *size), places.astype("f4")])
        moves, rim = np.zeros_like(points), np.zeros_like(mask)
        for ring in cv2.findContours(mask.view("u1"), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]:
            x, y = _with_inner_corners(ring[:, 0], mask).T
            moves[y, x] = (
                ndimage.gaussian_filter1d(points[y, x], 4, axis=0, mode="wrap") - points[y, x]
            )
            rim[y, x] = True
        for _ in range(4):  # the next rows follow, so that no quad folds over
            moves = np.where(rim[..., None], moves, weighted_blur(moves, mask, 0.8))
        points += moves
        return points[mask, :3], grid_quads(mask), points[mask, 3:]


def _with_inner_corners(ring: Array, mask: Array) -> Array:
    """OpenCV's outline cuts across each stair's inner corner, which is on the mesh's edge too."""
    following = np.roll(ring, -1, 0)
    one, other = (
        np.stack([a[:, 0], b[:, 1]], 1) for a, b in ((ring, following), (following, ring))
    )
    corners = np.where(mask[one[:, 1], one[:, 0], None], one, other)
    wanted = np.stack([np.ones(len(ring), bool), (ring != following).all(1)], 1)
    return np.stack([ring, corners], 1)[wanted]


def whole_quads(mask: Array) -> Array:
    """Where four pixels of a mask meet."""
    return mask[:-1, :-1] & mask[1:, :-1] & mask[1:, 1:] & mask[:-1, 1:]


def grid_quads(mask: Array) -> Array:
    """Quads between the pixels of a mask, anticlockwise as the camera sees them."""
    index = np.cumsum(mask, dtype="i4").reshape(mask.shape) - 1
    whole = whole_quads(mask)
    top, bottom = index[:-1, :-1][whole], index[1:, :-1][whole]
    quads = np.empty((len(top), 4), "i4")
    for some in chunks(len(top), 1 << 15):  # which stay in the cache
        np.stack([top[some], bottom[some], bottom[some] + 1, top[some] + 1], 1, quads[some])
    return quads


def mesh_normals(position: Array, mask: Array) -> Array:
    """Normals of a position map, by central differences, and one-sided ones at the outline."""
    planes = np.stack(cv2.split(position))
    return cv2.merge(list(planar_normals(planes, mask)))


def points_and_normals(depth: Array, mask: Array, camera: Camera) -> tuple[Array, Array]:
    """The maps of a `Surface`, from its depth."""
    (x, y), maps = camera.ray_slopes(), [np.empty((*mask.shape, 3), "f4") for _ in range(2)]

    def draw(rows: slice) -> None:
        more, own = with_margin(rows, 1, len(mask))
        known = depth[more] * mask[more]
        points = np.stack([x * known, y[more] * known, -known])
        for target, planes in zip(maps, (points, planar_normals(points, mask[more])), strict=True):
            cv2.merge(list(planes[:, own]), target[rows])

    parallel_map(draw, bands(mask))
    return maps[0], maps[1]


def planar_normals(points: Array, mask: Array) -> Array:
    """`mesh_normals` for maps that have their three coordinates first."""
    down, right = np.zeros((2, *points.shape), points.dtype)
    for tangent, a, b in (
        (down, np.s_[..., :-1, :], np.s_[..., 1:, :]),
        (right, np.s_[..., :-1], np.s_[..., 1:]),
    ):
        edges = points[b] - points[a]
        edges *= mask[a] & mask[b]
        tangent[a] = edges
        tangent[b] += edges
    normals = cross(down, right)
    normals /= np.maximum(np.sqrt(np.square(normals).sum(0)), 1e-20)
    return normals
