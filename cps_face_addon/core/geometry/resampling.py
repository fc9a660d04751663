"""Moving maps between crops and scales of a camera, and past their masks."""

from collections.abc import Iterable

import cv2
import numpy as np

from ..base.arrays import Array
from ..base.parallel import parallel_map
from .camera import Camera


def resample(image: Array, source: Camera, target: Camera, how: int = cv2.INTER_LINEAR) -> Array:
    """From one crop or scale of a camera to another."""
    ratio = source.focal_px / target.focal_px
    shift = np.array(source.centre) - 0.5 + (0.5 - np.array(target.centre)) * ratio
    return cv2.warpAffine(
        image,
        np.column_stack([np.eye(2) * ratio, shift]),
        (target.width, target.height),
        flags=how | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )


class RowReader:
    """`resample` for one float32 channel that grows, some rows at a time."""

    def __init__(self, plane: Array, source: Camera, target: Camera) -> None:
        ratio = source.focal_px / target.focal_px
        x, self._y = (
            ((np.arange(count) + 0.5 - centre) * ratio + own - 0.5).clip(0, size - 1)
            for count, centre, own, size in zip(
                (target.width, target.height),
                target.centre,
                source.centre,
                plane.shape[::-1],
                strict=True,
            )
        )
        left, rises = x.astype(int), np.diff(plane, append=plane[:, -1:])
        self._wide = rises.take(left, 1)
        self._wide *= (x - left).astype("f4")
        self._wide += plane.take(left, 1)

    def __call__(self, rows: slice) -> Array:
        y = self._y[rows, None]
        near = np.arange(int(y[0, 0]), int(np.ceil(y[-1, 0])) + 1)
        return np.maximum(1 - abs(y - near), 0).astype("f4") @ self._wide[near[0] : near[-1] + 1]


def sample(image: Array, columns: Array, rows: Array, how: int = cv2.INTER_LINEAR) -> Array:
    """A map at any array of positions, which count from the first pixel's centre."""
    side = int(np.sqrt(columns.size)) + 1  # OpenCV takes under 32,767 a side
    x, y = places = np.zeros((2, side, side), "f4")
    for padded, axis in zip(places.reshape(2, -1), (columns, rows), strict=True):
        padded[: axis.size] = axis.ravel()
    values = cv2.remap(image, x, y, how, borderMode=cv2.BORDER_REPLICATE).reshape(side * side, -1)
    return values[: columns.size].reshape(columns.shape + image.shape[2:])


def shrink(image: Array, camera: Camera, factor: float) -> tuple[Array, Camera]:
    """A photo averaged into fewer pixels, and its camera. A factor above 1 enlarges it."""
    return scaled(image, factor), camera.scaled(factor)


def scaled(image: Array, factor: float) -> Array:
    how = cv2.INTER_AREA if factor < 1 else cv2.INTER_LINEAR
    return cv2.resize(image, None, fx=factor, fy=factor, interpolation=how)


def extend(values: Array, known: Array) -> Array:
    """A map in which each unknown pixel takes the value of the nearest known one."""
    filled = np.array(values, order="C")
    fill_gaps([filled], known)
    return filled


def nearest_known(known: Array) -> Array:
    """A map of each pixel's nearest known one, by its place among those in row order."""
    return extend(np.cumsum(known).reshape(known.shape) - 1, known)


def fill_gaps(maps: Iterable[Array], known: Array) -> None:
    """`extend` in place, for contiguous maps."""
    unknown = ~known
    _, nearest = cv2.distanceTransformWithLabels(
        unknown.view("u1"), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    gaps, places = np.flatnonzero(unknown), np.flatnonzero(known)
    if not len(places):
        return
    sources = places.take(np.asarray(nearest, "i4").take(gaps) - 1)

    def fill(values: Array) -> None:
        pixels = values.reshape(known.size, -1)
        pixels = pixels.view(f"V{pixels[0].nbytes}")[:, 0]
        pixels.put(gaps, pixels.take(sources))

    parallel_map(fill, maps)
