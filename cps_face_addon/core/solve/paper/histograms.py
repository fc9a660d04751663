"""Histograms of albedo norms under every chromaticity, and the two terms that read them.

A pixel's profile is the paper's H (Eq. 17): albedo norm times normal is H times the reciprocal of
the chromaticity. The squared norm is thus a quadratic form, and a matrix product gives it for many
pixels and chromaticities at once.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import sparse

from ...base.arrays import Array, dot, length
from ...base.parallel import chunks, parallel_map
from ...base.progress import Progress

COUNTED_PIXELS = 60_000  # a random sample of this size gives the bins' shares
PROFILED_PIXELS = 8_000  # and of this size, their mean profiles and the median norm
MAX_NORM = 4.0  # in median norms; beyond it a pixel has no consensus
BATCH = 8  # candidates at once, to stay in the cache
_ROWS, _COLUMNS = np.triu_indices(3)


@dataclass(frozen=True)
class Histograms:
    """The bins B(j, k) for candidate j. The last bin of each takes the overflow."""

    forms: Array  # (j, 6): times a pixel's `gram`, its squared norm in bin widths
    share: Array  # (j, k) of all pixels
    centroid: Array  # (j, k, 10): the mean profile m, then |m|² + (mean distance from m)²

    def terms(self, profiles: Array, candidates: Array) -> tuple[Array, Array]:
        """E_c (Eq. 16) and E_s (Eq. 19), each (pixels, n), for candidates (n,) or (pixels, n).

        E_s is the mean distance to a bin's members. We take the hypotenuse of the distance to their
        centroid and their own mean distance from it, which is exact at the centroid and far away.
        """
        forms, bins = self.forms.take(candidates, 0), self.share.shape[1]
        if candidates.ndim == 1:
            squared = gram(profiles) @ forms.T
        else:
            squared = (forms @ gram(profiles)[..., None])[..., 0]
        cell = bin_of(squared, bins) + candidates * bins
        # The squared hypotenuse, expanded into one product with each bin's row.
        own, factors = profiles.reshape(-1, 9), np.ones((len(profiles), 10, 1), "f4")
        factors[:, :9, 0] = -2 * own
        distance = (self.centroid.reshape(-1, 10).take(cell, 0) @ factors)[..., 0]
        distance += dot(own, own)[:, None]
        return 1 - self.share.take(cell), np.sqrt(np.maximum(distance, 0))


_shared: ContextVar[dict[object, Histograms] | None] = ContextVar("histograms", default=None)


@contextmanager
def sharing_histograms(store: dict[object, Histograms]) -> Iterator[None]:
    """Keep histograms in `store` meanwhile, for variants of the method that see the same pixels."""
    token = _shared.set(store)
    try:
        yield
    finally:
        _shared.reset(token)


def build_histograms(
    profiles: Array, chromaticities: Array, delta_b: float, progress: Progress
) -> Histograms:
    if (store := _shared.get()) is None:
        return _counted(profiles, chromaticities, delta_b, progress)
    key = hash(profiles.tobytes()), chromaticities.tobytes(), delta_b
    if key not in store:
        store[key] = _counted(profiles, chromaticities, delta_b, progress)
    return store[key]


def _counted(
    profiles: Array, chromaticities: Array, delta_b: float, progress: Progress
) -> Histograms:
    sample = profiles[np.random.default_rng(0).permutation(len(profiles))[:COUNTED_PIXELS]]
    grams = np.ascontiguousarray(gram(sample).T)
    profiled = sample[:PROFILED_PIXELS].reshape(-1, 9)
    count = len(profiled)
    entries = np.pad(profiled, ((0, 0), (0, 1)), constant_values=1)  # the last one counts members
    bins = int(MAX_NORM / delta_b) + 1
    forms = norm_forms(chromaticities)
    share = np.zeros((len(forms), bins), "f4")
    centroid = np.zeros((len(forms), bins, 10), "f4")

    def fill(rows: slice) -> None:
        progress.report(rows.start / len(forms))
        forms[rows] /= squared_widths(forms[rows] @ grams[:, :count], delta_b)
        cells = bin_of(forms[rows] @ grams, bins, np.uint16)
        share[rows, :-1] = bin_counts(cells, bins)[:, :-1] / len(sample)
        batch = len(cells)
        cells = (cells[:, :count] + bins * np.arange(batch, dtype="i4")[:, None]).T.copy()
        starts = np.arange(0, cells.size + 1, batch, dtype="i4")
        belongs = np.ones(cells.size, "f4"), cells.ravel(), starts
        sums = sparse.csc_matrix(belongs, (batch * bins, count)) @ entries
        members = np.maximum(sums[:, 9], 1)
        means = sums / members[:, None]
        offsets = means.take(cells.T, 0)
        offsets -= entries
        means[:, 9] = np.bincount(cells.T.ravel(), length(offsets).ravel(), len(means)) / members
        means[:, 9] = dot(means, means)
        centroid[rows] = means.reshape(batch, bins, 10)

    parallel_map(fill, chunks(len(forms), BATCH))
    return Histograms(forms, share, centroid)


def gram(profiles: Array) -> Array:
    """The six distinct entries of H'H, with those off the diagonal doubled."""
    products = np.einsum("nki,nki->ni", profiles[:, :, _ROWS], profiles[:, :, _COLUMNS])
    return products * np.where(_ROWS == _COLUMNS, 1, 2).astype("f4")


def norm_forms(chromaticities: Array) -> Array:
    """Times a pixel's `gram`, these give its squared albedo norm under each chromaticity."""
    return 1 / (chromaticities[:, _ROWS] * chromaticities[:, _COLUMNS])


def squared_widths(squared: Array, delta_b: float) -> Array:
    """The squared bin width (j, 1) for squared norms (j, pixels): `delta_b` of their median."""
    count = squared.shape[1]
    halved = np.partition(squared, count // 2)  # np.median partitions three times
    median = (halved[:, count // 2] + halved[:, : (count + 1) // 2].max(1)) / 2
    return np.maximum(median, 1e-30)[:, None] * delta_b**2


def bin_of(squared: Array, bins: int, kind: type = np.intp) -> Array:
    clipped = np.clip(squared, 0, (bins - 1) ** 2)
    return np.sqrt(clipped, out=clipped).astype(kind)


def bin_counts(cells: Array, bins: int) -> Array:
    """Histograms (j, bins) of uint16 cells (j, pixels). OpenCV counts them without a copy."""
    return np.stack([cv2.calcHist([row], [0], None, [bins], [0, bins]).ravel() for row in cells])
