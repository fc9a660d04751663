"""Fine relief: wrinkles and pores, added to the predicted shape.

At each pixel, what the shape does not yet explain is split between a change of slope and a change
of albedo. True slopes have no curl, whereas noise and stray colour have as much curl as divergence.
So the curl measures, band by band and place by place, how much of the divergence to believe.

    δs = -(JᵀWJ + I / SLOPE_SIGMA²)⁻¹ JᵀW r     r: the residual, less its blur; W: its precision
    g  = 1 - DISTRUST |curl δs|² / |div δs|²    a Wiener gain, for each octave and place
    ∇²h - h / (6 band)² = g div δs
"""

import cv2
import numpy as np
from scipy import fft

from ....base.arrays import Array, blur, planes_of, weighted_blur
from ....base.parallel import WORKERS, bands, parallel_map
from ....base.progress import Progress
from ....geometry.integration import laplacian_spectrum
from ..image_model.palette import Palette
from ..numerics.planar import central_differences, inner, inverse_covariance
from .canvas import TILE, Canvas, Linearised
from .luma import luma_slopes

FINE_SIGMAS = (0.06, 0.012, 0.010)  # of log albedo about its local mean; see `albedo_prior`
FINE_TAIL = 3.0  # degrees of freedom of Student's t
SLOPE_SIGMA = 0.15  # of a pixel's change of slope
MAX_SLOPE_CHANGE = 1.0
DISTRUST = 0.65  # the divergence's false power, over the curl's
MIN_GAIN = 0.3  # even noisy relief holds some truth, and none at all looks like wax
POWER_WINDOW = 3.0  # pixels of a band over which powers are compared


def find_relief(
    canvas: Canvas,
    seen: Linearised,
    palette: Palette,
    spacing: float,
    band_mm: float,
    progress: Progress,
) -> Array:
    """The heights to add, in features narrower than about `band_mm`. The residual is used up."""
    shape, band = canvas.inside.shape, band_mm / 1000 / spacing
    residual, variance, by_right, by_up = seen.residual, seen.variance, seen.by_right, seen.by_up

    def keep_fine(channel: int) -> None:
        progress.report(0.5)
        weight = 1 / (FINE_SIGMAS[0] ** 2 + variance[channel])
        residual[channel] -= weighted_blur(residual[channel], weight, band)

    parallel_map(keep_fine, range(3))
    slopes = np.empty((2, *shape), "f4")

    def split(rows: slice) -> None:
        progress.report(0.6)
        own, noise, right, up = (array[:, rows] for array in (residual, variance, by_right, by_up))
        slopes[:, rows] = slope_change(own, noise, right, up, palette.covariance(FINE_SIGMAS))

    parallel_map(split, bands(canvas.inside, TILE))
    (right_x, right_y), (up_x, up_y) = (central_differences(s, spacing) for s in slopes)
    progress.report(0.8)
    divergence = wiener_filtered(right_x + up_y, right_y - up_x, band)
    if canvas.half_colour:  # one direction alone has as much curl as divergence, so it comes after
        right, up = luma_slopes(planes_of(canvas.image), residual, variance, (by_right, by_up))
        divergence += central_differences(right, spacing)[0]
        divergence += central_differences(up, spacing)[1]
    progress.report(0.9)
    return integrated(divergence, band)


def slope_change(
    residual: Array,
    variance: Array,
    by_right: Array,
    by_up: Array,
    covariance: Array,
    *,
    slope_sigma: float = SLOPE_SIGMA,
    rounds: int = 2,
) -> Array:
    """The likeliest change (2, ...) of each pixel's slopes, given its residual (3, ...) and the
    `covariance` of log albedo.
    """
    weight = inverse_covariance(covariance, variance)
    weighted_right, weighted_up = inner(weight, by_right[:, None]), inner(weight, by_up[:, None])
    xx, xy, yy = (
        inner(weighted_right, by_right),
        inner(weighted_right, by_up),
        inner(weighted_up, by_up),
    )
    gx, gy = inner(weighted_right, residual), inner(weighted_up, residual)
    total = inner(inner(weight, residual[:, None]), residual)
    prior: Array | float = slope_sigma**-2
    for _ in range(rounds):  # where albedo is far from smooth, trust the pixel less
        a, b = xx + prior, yy + prior
        change = np.stack([xy * gy - b * gx, xy * gx - a * gy]) / (a * b - xy * xy)
        unexplained = np.maximum(total + gx * change[0] + gy * change[1], 0)
        prior = (1 + unexplained / FINE_TAIL) / slope_sigma**2
    return change.clip(-MAX_SLOPE_CHANGE, MAX_SLOPE_CHANGE)


def wiener_filtered(divergence: Array, curl: Array, band: float) -> Array:
    """A Wiener filter on each octave of the divergence that is finer than `band` pixels.

    Both maps are used up.
    """
    if band < 0.5 or min(curl.shape) < 8:
        return divergence
    size = curl.shape[::-1]

    def octave(field: Array) -> tuple[Array, Array, Array]:
        coarse = cv2.pyrDown(field)
        spare = cv2.pyrUp(coarse, dstsize=size)
        field -= spare
        return coarse, spare, blur(cv2.pyrDown(np.square(field, out=spare)), POWER_WINDOW / 2)

    (rest, spare, power), (stray, _, false) = parallel_map(octave, (divergence, curl))
    gain = np.maximum(1 - DISTRUST * false / (power + 1e-30), MIN_GAIN)
    divergence *= cv2.pyrUp(gain, spare, size)
    divergence += cv2.pyrUp(wiener_filtered(rest, stray, band / 2), spare, size)
    return divergence


def integrated(divergence: Array, band: float) -> Array:
    """Poisson's equation, screened so that nothing much wider than the band is added."""
    spectrum = laplacian_spectrum(divergence.shape)
    waves = fft.dctn(divergence, s=spectrum.shape, workers=WORKERS)
    waves /= np.subtract(np.float32(-((6 * band) ** -2)), spectrum, out=spectrum)
    return fft.idctn(waves, overwrite_x=True, workers=WORKERS)[
        : len(divergence), : divergence.shape[1]
    ]
