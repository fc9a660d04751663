"""Histograms of albedo norms under every chromaticity, and the two terms that read them.

A pixel's profile is the paper's H (Eq. 17): albedo norm times normal is H times the reciprocal of
the chromaticity. The squared norm is thus a quadratic form, and a matrix product gives it for many
pixels and chromaticities at once.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, dot, length
from ...base.parallel import chunks, parallel_map
from ...base.progress import Progress

COUNTED_PIXELS = 60_000  # a random sample of this size gives the bins' shares
PROFILED_PIXELS = 8_000  # and of this size, their mean profiles and the median norm
MAX_NORM = 4.0  # in median norms; beyond it a pixel has no consensus
_ROWS, _COLUMNS = np.triu_indices(3)


@dataclass(frozen=True)
class Histograms:
    """The bins B(j, k) for candidate j. The last bin of each takes the overflow."""

    forms: Array  # (j, 6): times a pixel's `gram`, its squared norm in bin widths
    share: Array  # (j, k) of all pixels
    centroid: Array  # (j, k, 10): the mean profile, then the members' mean distance from it

    def terms(self, profiles: Array, candidates: Array) -> tuple[Array, Array]:
        """E_c (Eq. 16) and E_s (Eq. 19), each (pixels, n), for candidates (n,) or (pixels, n).

        E_s is the mean distance to a bin's members. We take the hypotenuse of the distance to their
        centroid and their own mean distance from it, which is exact at the centroid and far away.
        """
        forms, bins = self.forms.take(candidates, 0), self.share.shape[1]
        if candidates.ndim == 1:
            squared = gram(profiles) @ forms.T
        else:
            squared = dot(gram(profiles)[:, None], forms)
        cell = bin_of(squared, bins) + candidates * bins
        offset = self.centroid.reshape(-1, 10).take(cell, 0)
        own = np.pad(profiles.reshape(-1, 9), ((0, 0), (0, 1)))
        # |offset - own|², expanded so that nothing of the offsets' size is written again.
        distance = dot(offset, offset) - 2 * (offset @ own[..., None])[..., 0]
        distance += dot(own, own)[:, None]
        return 1 - self.share.take(cell), np.sqrt(np.maximum(distance, 0))


def build_histograms(
    profiles: Array, chromaticities: Array, delta_b: float, progress: Progress
) -> Histograms:
    sample = profiles[np.random.default_rng(0).permutation(len(profiles))[:COUNTED_PIXELS]]
    grams = np.ascontiguousarray(gram(sample).T)
    profiled = sample[:PROFILED_PIXELS].reshape(-1, 9)
    entries = np.ascontiguousarray(profiled.T, "f8")
    bins = int(MAX_NORM / delta_b) + 1
    forms = norm_forms(chromaticities)
    share = np.zeros((len(forms), bins), "f4")
    centroid = np.zeros((len(forms), bins, 10), "f4")

    def fill(rows: slice) -> None:
        progress.report(rows.start / len(forms))
        for j in range(rows.start, rows.stop):
            squared = np.einsum("i,ij->j", forms[j], grams)
            width_squared = max(np.median(squared[: len(profiled)]), 1e-30) * delta_b**2
            forms[j] /= width_squared
            cell = bin_of(squared / width_squared, bins)
            share[j, :-1] = np.bincount(cell, minlength=bins)[:-1] / len(cell)
            cell = cell[: len(profiled)]
            members = np.maximum(np.bincount(cell, minlength=bins), 1)
            means = np.stack([np.bincount(cell, entry, bins) / members for entry in entries], 1)
            distance = length(profiled - means.astype("f4").take(cell, 0))
            centroid[j] = np.column_stack([means, np.bincount(cell, distance, bins) / members])

    parallel_map(fill, chunks(len(forms), 64))
    return Histograms(forms, share, centroid)


def gram(profiles: Array) -> Array:
    """The six distinct entries of H'H, with those off the diagonal doubled."""
    products = np.einsum("nki,nki->ni", profiles[:, :, _ROWS], profiles[:, :, _COLUMNS])
    return products * np.where(_ROWS == _COLUMNS, 1, 2).astype("f4")


def norm_forms(chromaticities: Array) -> Array:
    """Times a pixel's `gram`, these give its squared albedo norm under each chromaticity."""
    return 1 / (chromaticities[:, _ROWS] * chromaticities[:, _COLUMNS])


def bin_of(squared: Array, bins: int) -> Array:
    return np.sqrt(np.clip(squared, 0, (bins - 1) ** 2)).astype(np.intp)
