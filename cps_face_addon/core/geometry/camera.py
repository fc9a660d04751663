"""The pinhole camera."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array

SENSOR_MM = 36.0  # focal lengths in mm are for a sensor with this long side
# Metres. An orthographic view is treated as one from this far: rays across a face then differ by
# half a degree, and float32 still resolves a micrometre.
FAR_DISTANCE = 10.0


@dataclass(frozen=True)
class Window:
    """A rectangle of whole pixels in an image."""

    left: int
    top: int
    width: int
    height: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


@dataclass(frozen=True)
class Camera:
    """At the origin, x right, y up, looking along -z. Lengths are metres.

    Image coordinates start at the top left corner and run right and down, so the first pixel's
    centre is (0.5, 0.5). Depth is distance along -z.
    """

    width: int
    height: int
    focal_px: float
    centre: tuple[float, float]  # the principal point

    def __post_init__(self) -> None:
        # Plain floats, because under numpy 2 one of its scalars would turn float32 maps to float64.
        object.__setattr__(self, "focal_px", float(self.focal_px))
        object.__setattr__(self, "centre", (float(self.centre[0]), float(self.centre[1])))

    @classmethod
    def from_focal_mm(cls, width: int, height: int, focal_mm: float) -> "Camera":
        focal_px = focal_mm / SENSOR_MM * max(width, height)
        return cls(width, height, focal_px, (width / 2, height / 2))

    @property
    def focal_mm(self) -> float:
        return self.focal_px * SENSOR_MM / max(self.width, self.height)

    def project(self, points: Array) -> Array:
        """Image coordinates (..., 2) of points (..., 3)."""
        order: Any = "F" if points.ndim == 2 and points.flags.f_contiguous else "C"
        scale, pixels = (
            self.focal_px / -points[..., 2],
            np.empty((*points.shape[:-1], 2), order=order),
        )
        pixels[..., 0], pixels[..., 1] = points[..., 0] * scale, points[..., 1] * -scale
        pixels[..., 0] += self.centre[0]
        pixels[..., 1] += self.centre[1]
        return pixels

    def seeing(self, pixels: Array, other: "Camera") -> Array:
        """Our image coordinates (..., 2) for those of another crop or scale of this camera."""
        return (pixels - other.centre) * (self.focal_px / other.focal_px) + self.centre

    def ray_slopes(self) -> tuple[Array, Array]:
        """x (1, width) and y (height, 1) of each pixel's ray at depth one."""
        x = (np.arange(self.width) + 0.5 - self.centre[0]) / self.focal_px
        y = (self.centre[1] - 0.5 - np.arange(self.height)) / self.focal_px
        return x[None].astype("f4"), y[:, None].astype("f4")

    def unproject(self, depth: Array) -> Array:
        """The points (height, width, 3) of a depth map."""
        x, y = self.ray_slopes()
        return np.stack([x * depth, y * depth, -depth], -1)

    def with_focal(self, focal_px: float) -> "Camera":
        return Camera(self.width, self.height, focal_px, self.centre)

    def cropped(self, window: Window) -> "Camera":
        centre = (self.centre[0] - window.left, self.centre[1] - window.top)
        return Camera(window.width, window.height, self.focal_px, centre)

    def scaled(self, factor: float) -> "Camera":
        """The same view with `factor` times as many pixels along each side."""
        width, height = round(self.width * factor), round(self.height * factor)
        centre = (self.centre[0] * factor, self.centre[1] * factor)
        return Camera(width, height, self.focal_px * factor, centre)

    def window_around(self, points: Array, margin_px: float) -> Window:
        """The part of the image that holds the given 3D points."""
        pixels = np.asfortranarray(self.project(points))
        size = (self.width, self.height)
        left, top = np.clip(np.floor(pixels.min(0) - margin_px), 0, size).astype(int).tolist()
        right, bottom = np.clip(np.ceil(pixels.max(0) + margin_px), 0, size).astype(int).tolist()
        return Window(left, top, right - left, bottom - top)
