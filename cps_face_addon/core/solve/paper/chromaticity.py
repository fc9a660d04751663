"""Choosing each pixel's albedo chromaticity by consensus, similarity and the proxy (Eq. 15).

A few pixels, the scouts, try the whole grid. The others try the scouts' favourites and a coarse
grid, then walk downhill in ever finer steps.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, dot
from ...base.parallel import chunks, parallel_map
from ...base.progress import Progress
from ...settings import PaperSettings
from .histograms import Histograms, build_histograms

SCOUTS = 3000
FAVOURITES = 96
COARSE_SIDE = 8  # candidates along each side of the coarse grid
WALK = (6, 3, 2, 1)  # grid steps
TILE = 1 << 17  # pixel-candidate pairs at once, to stay in the cache
_NEIGHBOURS = np.mgrid[-1:2, -1:2].reshape(2, 1, 9)


def candidate_grid(step: float) -> Array:
    """The spherical grid (polar, azimuth, 3), less its border, where a channel would be zero."""
    angles = np.radians(np.arange(step, 90 - 1e-9, step))
    polar, azimuth = np.meshgrid(angles, angles, indexing="ij")
    flat = np.sin(polar)
    grid = np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.cos(polar)], -1)
    return grid.astype("f4")


def choose_chromaticities(
    profiles: Array, proxy: Array, settings: PaperSettings, progress: Progress
) -> Array:
    """Chromaticities (pixels, 3) from profiles (pixels, 3, 3) and the proxy's (pixels, 3)."""
    grid = candidate_grid(settings.grid_step)
    candidates, side = grid.reshape(-1, 3), len(grid)
    histograms = build_histograms(profiles, candidates, settings.delta_b, progress.part(0, 0.15))
    scouts = np.random.default_rng(1).permutation(len(profiles))[:SCOUTS]
    everything = np.arange(len(candidates))
    floor = np.inf
    for rows in chunks(len(scouts), 1 + TILE // len(everything)):
        progress.report(0.15)
        floor = min(floor, float(histograms.terms(profiles[scouts[rows]], everything)[1].min()))
        if not floor:  # as soon as a pixel is alone in its bin
            break
    search = _Search(histograms, grid, settings, floor)
    found = search.run(profiles[scouts], proxy[scouts], everything, progress.part(0.15, 0.2))
    favourites = np.argsort(-np.bincount(found), kind="stable")[:FAVOURITES]
    lines = np.linspace(0, side - 1, COARSE_SIDE).round().astype(int)
    starts = np.union1d(favourites, lines[:, None] * side + lines)
    chosen = search.run(profiles, proxy, starts, progress.part(0.2, 1))
    chosen[scouts] = found
    return candidates[chosen]


@dataclass(frozen=True)
class _Search:
    histograms: Histograms
    grid: Array
    settings: PaperSettings
    similarity_floor: float  # the paper's min E_s(:, :)

    def run(self, profiles: Array, proxy: Array, starts: Array, progress: Progress) -> Array:
        def tile(rows: slice) -> Array:
            progress.report(rows.start / len(profiles))
            return self._best(profiles[rows], proxy[rows], starts)

        return np.concatenate(parallel_map(tile, chunks(len(profiles), 1 + TILE // len(starts))))

    def _best(self, profiles: Array, proxy: Array, starts: Array) -> Array:
        settings, candidates = self.settings, self.grid.reshape(-1, 3)
        consensus, similarity = self.histograms.terms(profiles, starts)
        gap = np.maximum(similarity.min(1) - self.similarity_floor, 0)
        w_s = np.exp(-np.square(gap / settings.sigma_s))  # Eq. 20
        nearest = self._around(self._cell_of(proxy), 1)
        least = _proxy_term(proxy[:, None], candidates[nearest]).min(1)
        at_consensus = _proxy_term(proxy, candidates[starts[consensus.argmin(1)]])
        w_p = np.exp(-np.square(least / np.maximum(at_consensus, 1e-12) / settings.sigma_p))  # 22
        w_s, w_p = settings.lambda_s * w_s[:, None], settings.lambda_p * w_p[:, None]

        energy = consensus + w_s * similarity + w_p * (1 - proxy @ candidates[starts].T)
        best = starts[energy.argmin(1)]
        for step in WALK:
            near = self._around(np.divmod(best, len(self.grid)), step)
            consensus, similarity = self.histograms.terms(profiles, near)
            prior = 1 - dot(candidates.take(near, 0), proxy[:, None])
            energy = consensus + w_s * similarity + w_p * prior
            best = near[np.arange(len(near)), energy.argmin(1)]
        return best

    def _cell_of(self, chromaticities: Array) -> tuple[Array, Array]:
        red, green, blue = chromaticities.T
        angles = np.degrees([np.arccos(blue.clip(-1, 1)), np.arctan2(green, red)])
        polar, azimuth = np.round(angles / self.settings.grid_step).astype(int) - 1
        return polar, azimuth

    def _around(self, cell: tuple[Array, Array], step: int) -> Array:
        """The candidates (pixels, 9) at and around each pixel's cell of the grid."""
        polar, azimuth = (np.array(cell)[..., None] + step * _NEIGHBOURS).clip(
            0, len(self.grid) - 1
        )
        return polar * len(self.grid) + azimuth


def _proxy_term(proxy: Array, candidates: Array) -> Array:
    """E_p (Eq. 21). For unit vectors 1 - a.b = |a - b|²/2, which keeps its digits in float32."""
    return dot(proxy - candidates, proxy - candidates) / 2
