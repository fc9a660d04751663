"""Small array helpers shared by all stages."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

HALVED = (2.6, 12)  # pixels. Wider blurs go without a pyramid, which would shift the far borders.


def keep_freed_memory() -> None:
    """Linux's allocator hands every freed block back to the system, unless it has seen a larger
    one freed, of up to 32 MB. Getting the pages again takes a tenth of the solver's time.
    """
    np.empty(31 << 20, "u1")


def large_zeros(shape: tuple[int, ...]) -> Array:
    """Float32. `np.zeros` would get small pages, which take several times as long."""
    return np.full(shape, 0, "f4")


def dot(a: Array, b: Array) -> Array:
    """Dot products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def pixel_dot(a: Array, b: Array) -> Array:
    """`dot` for float32 pictures, several times faster. One without channels counts as grey."""
    product: Array = a * b
    return product if product.ndim == 2 else cv2.transform(product, np.ones((1, a.shape[2]), "f4"))


def cross(a: Array, b: Array) -> Array:
    """Cross products along the first axis, which numpy's own is slow at."""
    return np.stack([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    """Vectors scaled to length one along the last axis. Zero stays zero."""
    return vectors / np.maximum(length(vectors), 1e-20)[..., None]


def phasor(radians: Array | float) -> Any:
    """exp(i radians). Wine, under which the Windows wheels are tested, has no complex `exp`."""
    return np.cos(radians) + 1j * np.sin(radians)


def degrees_between(a: Array, b: Array) -> Array:
    return np.degrees(np.arctan2(length(np.cross(a, b)), dot(a, b)))


def rotation_matrix(turn: ArrayLike) -> Array:
    """Of a rotation vector. scipy's rotations take longer to import than a photo spends on them."""
    return cv2.Rodrigues(np.array(turn, "f8"))[0]


def transformed(matrix: Array, points: Array) -> Array:
    """Points (..., 3) under an affine matrix (4, 4)."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def smoothstep(start: float, end: float, values: Array) -> Array:
    """Rises smoothly from 0 at `start` to 1 at `end`, which may be the smaller."""
    t = np.clip(np.asarray((values - start) * (1 / (end - start))), 0, 1)
    rise = -2 * t
    rise += 3
    rise *= t
    rise *= t
    return rise


def rows_at(values: Array, index: Array) -> Array:
    """`values[index]` in Fortran's order, in which sums over a short last axis are much faster."""
    return np.asfortranarray(values).T.take(index, -1).T


def planes_of(picture: Array) -> Array:
    """With its channels first, and each in one piece."""
    return np.ascontiguousarray(np.moveaxis(picture, -1, 0))


def scatter(values: Array, mask: Array) -> Array:
    """A map with `values` at the pixels of `mask` and zero elsewhere."""
    image = np.zeros(mask.shape + values.shape[1:], values.dtype)
    if values.ndim == 2 and values.flags.c_contiguous and values.size:  # whole pixels are faster
        pixel = f"V{values[0].nbytes}"
        image.view(pixel)[..., 0][mask] = values.view(pixel)[:, 0]
    else:
        image[mask] = values
    return image


def gather(image: Array, mask: Array) -> Array:
    """`image[mask]`, several times faster if it has channels."""
    return image.reshape(mask.size, *image.shape[mask.ndim :]).compress(mask.ravel(), 0)


def masked(image: Array, mask: Array) -> Array:
    """A copy that is zero outside the mask."""
    return cv2.copyTo(image, mask.view("u1"))


def resize(image: Array, width: int, height: int) -> Array:
    """Resample without aliasing: by area when shrinking, linearly when growing."""
    how = cv2.INTER_AREA if width < image.shape[1] else cv2.INTER_LINEAR
    return cv2.resize(image, (width, height), interpolation=how)


def blur(image: Array, sigma: float) -> Array:
    """A Gaussian blur. A wide one is done at a smaller size, so it costs no more."""
    height, width = image.shape[:2]
    if HALVED[0] <= sigma < HALVED[1] and min(height, width) > 128:
        # Halving and doubling each add a variance of one pixel squared.
        small = blur(cv2.pyrDown(image), (sigma**2 - 2) ** 0.5 / 2)
        return cv2.pyrUp(small, dstsize=(width, height))
    shrink = int(sigma / 3)
    if shrink < 2:
        return cv2.GaussianBlur(image, (0, 0), sigma)
    small = resize(image, max(width // shrink, 1), max(height // shrink, 1))
    return resize(cv2.GaussianBlur(small, (0, 0), sigma / shrink), width, height)


def weighted_blur(image: Array, weight: Array, sigma: float) -> Array:
    """The local mean of an image under per-pixel weights, of its shape or without channels."""
    weight = weight.astype("f4", copy=False)
    total = np.maximum(blur(weight, sigma), 1e-12)
    if weight.ndim < image.ndim:
        weight, total = (_in_channels(plane, image.shape[2]) for plane in (weight, total))
    return blur(image * weight, sigma) / total


def _in_channels(plane: Array, count: int) -> Array:
    """numpy is slow to broadcast along a short last axis."""
    return cv2.merge([plane] * count).reshape(*plane.shape, count)


def opened(mask: Array) -> Array:
    """A mask without its parts that are under three pixels wide, which no quad might use."""
    return cv2.morphologyEx(mask.view("u1"), cv2.MORPH_OPEN, np.ones((3, 3), "u1")) > 0


def depth_inside(mask: Array) -> Array:
    """Pixels to the nearest that is not set, or to the map's edge."""
    return distances(np.pad(mask, 1))[1:-1, 1:-1]


def distances(mask: Array) -> Array:
    """Pixels to the nearest that is not set."""
    depth = cv2.distanceTransform(mask.view("u1"), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    # OpenCV's last digit depends on where the array lies in memory. The square is a whole number.
    return np.sqrt(np.rint(np.square(np.minimum(depth, sum(mask.shape)))))


def largest_region(mask: Array) -> Array:
    """The largest 4-connected part of a mask, with its holes filled."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view("u1"), connectivity=4)
    if count < 2:
        return mask
    largest = labels == 1 + stats[1:, cv2.CC_STAT_AREA].argmax()
    outside = np.pad(largest, 1).view("u1")
    cv2.floodFill(outside, None, (0, 0), (2,))
    return outside[1:-1, 1:-1] != 2
