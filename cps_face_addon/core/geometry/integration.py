"""Poisson integration of normals into depth, on a mask and under the perspective camera."""

import itertools

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from ..base.arrays import Array
from ..base.parallel import WORKERS
from ..base.progress import Progress
from .camera import Camera

MIN_FACING = 0.15  # cosine between normal and line of sight; caps slopes near 81 degrees
TOLERANCE = 1e-4  # of the residual, relative to the first
MAX_ITERATIONS = 200


def integrate(
    normal: Array, mask: Array, camera: Camera, guide: Array, progress: Progress
) -> Array:
    """The depth map of a normal map on a connected mask, as far away on average as `guide`."""
    right, down = log_depth_slopes(normal, camera)
    steps = (right[:, 1:] + right[:, :-1]) / 2, (down[1:] + down[:-1]) / 2
    log_depth = solve_poisson(*steps, mask, progress)
    return np.exp(log_depth + np.mean(np.log(guide[mask]) - log_depth[mask])) * mask


def log_depth_slopes(normal: Array, camera: Camera) -> tuple[Array, Array]:
    """The change of log depth per pixel to the right, and per pixel down."""
    x, y = camera.ray_slopes()
    nx, ny, nz = np.moveaxis(normal, -1, 0)
    scale = 1 / (camera.focal_px * np.maximum(nz - nx * x - ny * y, MIN_FACING))
    return nx * scale, -ny * scale


def laplacian_spectrum(shape: tuple[int, ...]) -> Array:
    """Minus the Laplacian's eigenvalues in the cosine basis, padded to a size that is fast."""
    padded = [fft.next_fast_len(side, real=True) for side in shape]
    rows, columns = (4 * np.sin(np.pi / 2 * np.arange(side) / side) ** 2 for side in padded)
    return rows.astype("f4")[:, None] + columns.astype("f4")


def solve_poisson(right: Array, down: Array, mask: Array, progress: Progress) -> Array:
    """The map whose differences between neighbours in the mask best match `right` and `down`."""
    weights = (mask[:, 1:] & mask[:, :-1]).astype("f4"), (mask[1:] & mask[:-1]).astype("f4")
    return solve_screened_poisson(right, down, weights, 0.0, TOLERANCE, progress) * mask


def solve_screened_poisson(
    right: Array,
    down: Array,
    weights: tuple[Array, Array],
    screening: float,
    tolerance: float,
    progress: Progress,
) -> Array:
    """The map h that minimises  Σ weight (Δh - step)² + screening Σ h².  Weights are about 1, and
    where one is small the map may jump.

    Conjugate gradients, preconditioned by the cosine transform's solution for even weights.
    """
    across, along = weights
    shape = height, width = len(across), along.shape[1]
    spectrum = laplacian_spectrum(shape) + np.float32(screening)
    spectrum[0, 0] = screening or np.inf

    def gather(right: Array, down: Array) -> Array:
        right, down, total = right * across, down * along, np.zeros(shape, "f4")
        total[:, 1:] += right
        total[:, :-1] -= right
        total[1:] += down
        total[:-1] -= down
        return total

    def times(values: Array) -> Array:
        values = values.reshape(shape)
        return gather(np.diff(values, axis=1), np.diff(values, axis=0)) + screening * values

    def precondition(residual: Array) -> Array:
        progress.report(1 - 10 / next(calls))
        waves = fft.dctn(residual.reshape(shape), s=spectrum.shape, workers=WORKERS) / spectrum
        return fft.idctn(waves, overwrite_x=True, workers=WORKERS)[:height, :width]

    calls, size = itertools.count(10), (height * width,) * 2
    system, inverse = (LinearOperator(size, f, dtype="f4") for f in (times, precondition))
    known = gather(right, down).ravel()
    return cg(system, known, rtol=tolerance, maxiter=MAX_ITERATIONS, M=inverse)[0].reshape(shape)
