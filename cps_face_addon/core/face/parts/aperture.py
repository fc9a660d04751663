"""The gap between two lids or two lips, and tracing its edges in a picture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from ...base.arrays import Array, blur, distances, smoothstep
from ...geometry.camera import Camera
from .patch import Box, Patch

STEP_MM = 0.1  # between the heights that are tried
COLUMNS = 2  # of the patch's pixels, between the places where an edge is traced
SEAM_SMOOTH_MM = 2.2
SWERVES = np.arange(-3, 4)  # steps by which the trace may leave its guide from one to the next


@dataclass(frozen=True)
class Aperture:
    patch: Patch
    # The edges' y at each of the patch's columns. They cross, or meet, where the gap ends.
    upper: Array
    lower: Array
    corners: tuple[float, float]  # their x

    @classmethod
    def of(
        cls, patch: Patch, upper: Array, lower: Array, corners: Array, closing: float
    ) -> "Aperture":
        """With edges that cross at the x of the `corners`, if not before. `closing` is the most
        by which the gap may narrow per mm towards them.
        """
        beyond = np.maximum(corners.min() - patch.xs, patch.xs - corners.max())
        excess = np.maximum(lower - upper + closing * beyond, 0) / 2
        upper, lower = upper + excess, lower - excess
        parted = patch.xs[lower > upper]
        left, right = (parted[0], parted[-1]) if len(parted) else np.sort(corners)
        return cls(patch, upper, lower, (float(left), float(right)))

    @classmethod
    def shut(
        cls, patch: Patch, bright: Array, guide: Array, corners: Array, sigma: float
    ) -> tuple["Aperture", float]:
        """Along the dark line near `guide` in a map of log brightness. Also says how dark it is."""
        left, right = np.sort(corners).tolist()
        valley, within = (
            blur(bright, 1.2 / patch.step) - bright,
            (patch.xs > left) & (patch.xs < right),
        )
        seam = traced(patch, np.arcsinh(valley / 0.1) * within, guide, sigma, SEAM_SMOOTH_MM)
        darkness = np.median(patch.read(valley, patch.xs, seam)[within])
        return cls(patch, seam, seam, (left, right)), float(darkness)

    @property
    def sealed(self) -> tuple[Array, Array]:
        """The edges, going on together from where they cross."""
        middle = (self.upper + self.lower) / 2
        return np.minimum(self.upper, middle), np.maximum(self.lower, middle)

    @property
    def gap(self) -> Array:
        return np.maximum(self.lower - self.upper, 0)

    @cached_property
    def distance(self) -> Array:
        """A map of the mm outside its edge, which are negative inside."""
        ys, step = self.patch.ys, self.patch.step
        above, below = (
            sign * (edge - ys) / np.hypot(1, np.gradient(edge, step).clip(-3, 3))
            for sign, edge in ((1, self.upper), (-1, self.lower))
        )
        near = np.maximum(above, below).astype(
            "f4"
        )  # exact to less than a pixel, but only close by
        outside, inside = (distances(side) * step for side in (near > 0, near <= 0))
        if not self.gap.any():
            return np.hypot(near, np.abs(self.patch.xs - self.patch.xs.clip(*self.corners)))
        return blur(np.clip(near, outside - inside - step, outside - inside + step), 0.7)

    def drawn(self, view: Camera, whole: Camera, margin: float, soft: float) -> tuple[Box, Array]:
        """The pixels around it in a crop or scale of the `whole` camera, and a map of them that is
        1 up to `margin` mm outside the edge, and fades over `soft`.
        """
        at, x, y = self.patch.under(view, whole)
        return at, smoothstep(margin + soft, margin, self.patch.read(self.distance, x, y))

    def outline(self, count: int) -> Array:
        """Image coordinates, clockwise from the left corner."""
        xs, (left, right) = self.patch.xs, self.corners
        turn = np.linspace(0, 2 * np.pi, count, endpoint=False)
        x = (left + right) / 2 - (right - left) / 2 * np.cos(turn)
        y = np.where(turn < np.pi, np.interp(x, xs, self.upper), np.interp(x, xs, self.lower))
        return self.patch.to_image(np.column_stack([x, y]))


def through(patch: Patch, places: Array) -> Array:
    """The y at each column of a line through `places` (n, 2), going on level past its ends."""
    x, y = places[np.argsort(places[:, 0])].T
    return blur(np.interp(patch.xs, x, y)[None], 0.5 / patch.step)[0]


def traced(patch: Patch, evidence: Array, guide: Array, sigma: float, smooth_mm: float) -> Array:
    """The smooth line near `guide` that gathers the most evidence.

    `evidence` is a map of log odds per mm of edge. `sigma` is how far the guide may be off.
    """
    offsets = np.arange(-round(3 * sigma / STEP_MM), round(3 * sigma / STEP_MM) + 1) * STEP_MM
    xs, near = patch.xs[::COLUMNS], guide[::COLUMNS]
    found = patch.read(evidence, xs[:, None], near[:, None] + offsets)
    path = _best_path(found - 0.25 * (offsets / sigma) ** 2)
    strength = np.clip(found[np.arange(len(path)), path] - np.median(found, axis=1), 0, 3)
    moves = smoothed(offsets[path], strength, smooth_mm / (COLUMNS * patch.step))
    return guide + np.interp(patch.xs, xs, moves)


def _best_path(scores: Array) -> Array:
    """Viterbi's, through (columns, heights)."""
    reach, costs = SWERVES[-1], 0.15 * SWERVES**2
    totals = np.pad(scores, ((0, 0), (reach, reach)), constant_values=-np.inf)
    sources = sliding_window_view(totals, len(SWERVES), 1).transpose(0, 2, 1)
    for before, total in zip(sources, totals[1:, reach:-reach], strict=False):
        total += (before - costs[:, None]).max(0)
    path = [totals[-1].argmax() - reach]
    for before in sources[-2::-1]:
        path.append(path[-1] + (before[:, path[-1]] - costs).argmax() - reach)
    return np.array(path[::-1])


def smoothed(values: Array, weights: Array, reach: float) -> Array:
    """A robust smoothing spline, which returns to zero where nothing has weight."""
    # The squared second differences, by diagonals.
    bends, stiffness = np.full(len(values) - 2, reach**4), np.zeros((3, len(values)))
    for offset, products in enumerate(([1, 4, 1], [-2, -2], [1])):
        stiffness[offset, : len(values) - offset] = np.convolve(bends, products)
    trust = weights
    for _ in range(3):
        bands = np.vstack([stiffness[0] + 0.02 + trust, stiffness[1:]])
        smooth = linalg.solveh_banded(bands, trust * values, lower=True)
        trust = weights / (1 + ((values - smooth) / 0.3) ** 2)
    return smooth
