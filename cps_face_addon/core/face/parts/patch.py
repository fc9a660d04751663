"""Upright pictures of a part of the face, in millimetres and with the lamps' shading taken out."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, unit
from ...geometry.camera import Camera
from ...geometry.resampling import sample
from ..learned.network import Label


@dataclass(frozen=True)
class Delit:
    """Roughly the albedo, over that of the face's usual skin."""

    brightness: Array  # (...)
    tint: Array  # (3, ...) logs; unknown shape leaves some of the lamps' colours in it
    saturated: Array  # (...) 1 where the photo says only "at least this bright"

    @property
    def redness(self) -> Array:
        return self.tint[0] - (self.tint[1] + self.tint[2]) / 2


# Reads the photo at image coordinates (..., 2) that are so many mm apart.
Sampler = Callable[[Array, float], Delit]
# The probability of a label at each of a patch's pixels.
Labeller = Callable[["Patch", Label], Array]
Box = tuple[slice, slice]


@dataclass(frozen=True)
class Patch:
    """A rectangle on the photo. Its own coordinates are mm right and down from its centre."""

    centre: Array  # image coordinates of the proxy's camera
    right: Array  # (2,) the same, per mm
    width: float
    height: float
    step: float  # mm between its pixels

    @classmethod
    def along(
        cls, centre: Array, direction: Array, mm: float, size: tuple[float, float], step: float
    ) -> "Patch":
        """`mm` is the size of the photo's pixels."""
        return cls(centre, unit(direction) / mm, *size, step)

    @property
    def axes(self) -> Array:
        return np.array([self.right, self.right[::-1] * (-1, 1)])

    @property
    def xs(self) -> Array:
        return self._ticks(self.width)

    @property
    def ys(self) -> Array:
        return self._ticks(self.height)[:, None]

    @property
    def places(self) -> Array:
        return np.stack(np.broadcast_arrays(self.xs, self.ys), -1)

    def seen(self, sampler: Sampler) -> Delit:
        axes = zip(self.centre.tolist(), *self.axes.tolist(), strict=True)
        pixels = [centre + self.xs * right + self.ys * down for centre, right, down in axes]
        return sampler(cv2.merge(pixels), self.step)

    def to_image(self, places: Array) -> Array:
        return places @ self.axes + self.centre

    def to_mm(self, pixels: Array) -> Array:
        return (pixels - self.centre) @ np.linalg.inv(self.axes)

    def read(self, values: Array, x: Array, y: Array) -> Array:
        """One of its maps at any places."""
        x, y = np.broadcast_arrays(x, y)
        return sample(values, (x - self.xs[0]) / self.step, (y - self.ys[0]) / self.step)

    def under(self, view: Camera, whole: Camera) -> tuple[Box, Array, Array]:
        """The pixels that it covers in a crop or scale of the `whole` camera, and their places."""
        half = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * (self.width, self.height) / 2
        corners, size = view.seeing(self.to_image(half), whole), (view.width, view.height)
        low = np.clip(corners.min(0), 0, np.subtract(size, 1)).astype(int)
        high = np.clip(corners.max(0) + 1, low + 1, size).astype(int)
        columns, rows = (np.arange(a, b) + 0.5 for a, b in zip(low, high, strict=True))
        origin, across, down = self.to_mm(whole.seeing(np.array([[0, 0], [1, 0], [0, 1]]), view))
        x, y = (
            (o + (a - o) * columns).astype("f4") + ((d - o) * rows[:, None]).astype("f4")
            for o, a, d in zip(origin, across, down, strict=True)
        )
        return (slice(low[1], high[1]), slice(low[0], high[0])), x, y

    def drawn(self, values: Array, view: Camera, whole: Camera) -> Array:
        """One of its maps over all of such a view, and zero beyond itself."""
        origin, across, down = self.to_mm(whole.seeing(0.5 + np.eye(3, 2, -1), view)) / self.step
        corner = origin + np.array(values.shape[1::-1]) // 2
        matrix, size = (
            np.column_stack([across - origin, down - origin, corner]),
            (view.width, view.height),
        )
        return cv2.warpAffine(values, matrix, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)

    def taken(self, values: Array, view: Camera, whole: Camera) -> Array:
        """The reverse: a map of such a view, on its own pixels."""
        corners = (self.xs[0], self.ys[0, 0]) + self.step * np.eye(3, 2, -1)
        origin, across, down = view.seeing(self.to_image(corners), whole) - 0.5
        matrix = np.column_stack([across - origin, down - origin, origin])
        size, how = (len(self.xs), len(self.ys)), cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(values, matrix, size, flags=how, borderMode=cv2.BORDER_REPLICATE)

    def _ticks(self, side: float) -> Array:
        half = round(side / self.step / 2)
        return (np.arange(-half, half + 1) * self.step).astype("f4")
