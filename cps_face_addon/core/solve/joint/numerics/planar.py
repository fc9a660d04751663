"""Small vectors and matrices per pixel, stored with their components first, which is faster."""

import cv2
import numpy as np

from ....base.arrays import Array


def inner(a: Array, b: Array) -> Array:
    """Dot products over the first axis."""
    total = a[0] * b[0]
    for i in range(1, len(a)):
        total += a[i] * b[i]
    return total


def normalised(vectors: Array) -> Array:
    return vectors / np.sqrt(inner(vectors, vectors))


def mix(matrix: Array, vectors: Array) -> Array:
    """One matrix (m, n) times the vectors (n, ...) of all pixels."""
    return np.einsum("ij,j...->i...", matrix.astype("f4"), vectors)


def central_differences(values: Array, scale: float) -> tuple[Array, Array]:
    """Per pixel to the right and upwards, times `scale`."""
    right, up = (
        cv2.Sobel(
            values, -1, dx, 1 - dx, ksize=1, scale=sign * scale / 2, borderType=cv2.BORDER_REPLICATE
        )
        for dx, sign in ((1, 1), (0, -1))
    )
    return right, up


def inverse_covariance(shared: Array, diagonal: Array) -> Array:
    """The inverses (3, 3, ...) of a symmetric matrix, plus a diagonal (3, ...)."""
    a, b, c = (float(shared[i, i]) + diagonal[i] for i in range(3))
    d, e, f = (float(shared[i, j]) for i, j in ((0, 1), (0, 2), (1, 2)))
    xx, yy, zz = b * c - f * f, a * c - e * e, a * b - d * d
    xy, xz, yz = e * f - d * c, d * f - e * b, d * e - a * f
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]) / (a * xx + d * xy + e * xz)
