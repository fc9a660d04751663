"""Detail finer than the working pixels, at the photo's own size.

Over a quarter of a millimetre the light hardly changes, so a small change of colour is a linear
function of the changes of slope and albedo. That function is found on the working pixels, and only
applied to the photo's, at a tenth of the cost of the whole image model.

    δs     = -(JᵀWJ + I / SLOPE_SIGMA²)⁻¹ JᵀW ∂r/∂c δc     δc: a pixel less its working pixel
    albedo = the working pixel's (1 + wᵀ (∂r/∂c δc + J ∇h))    w: the lamps' shares

The heights h are integrated from δs as in `relief`.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ....base.arrays import Array, blur, large_zeros, pixel_dot
from ....base.parallel import bands, parallel_map, with_margin
from ....base.progress import Progress
from ..image_model.observation import Observation
from ..numerics.planar import central_differences, inner, inverse_covariance
from .canvas import Box, Linearised
from .luma import COLOUR_BLUR, luma_jacobian, luma_shares
from .relief import FINE_SIGMAS, SLOPE_SIGMA, integrated, wiener_filtered

WORKING_MM = 0.3  # the largest pixel that a whole number of the photo's are averaged into
SOFTEN = 0.45  # working pixels; their finest relief is weak, and is found again here
MOST_SLOPE = 0.5
DIMMEST = 0.1  # of the working pixel's albedo
BAND = 1 << 17  # pixels at once
MARGIN = 8  # pixels around the face


@dataclass(frozen=True)
class Jacobians:
    """Maps of the working pixels. Channels come last."""

    right: Array  # the change of slope, by the photo's three values
    up: Array
    shade: Array  # of log albedo at the same slope, by those
    by_slopes: Array  # of log albedo, by the two slopes
    # Only for a file with half the colour: log brightness by the values, and both slopes by that.
    luma: Array
    luma_slopes: Array
    noise: Array  # (3,) of a full-size pixel

    @classmethod
    def empty(cls, shape: tuple[int, ...], half_colour: bool, noise: Array) -> "Jacobians":
        counts = (3, 3, 3, 2, 3 * half_colour, 2 * half_colour)
        right, up, shade, by_slopes, luma, luma_slopes = (large_zeros((*shape, n)) for n in counts)
        return cls(right, up, shade, by_slopes, luma, luma_slopes, noise)

    def fill(self, at: Box, seen: Observation, own: Linearised, variance: Array) -> None:
        """A `TileListener`."""
        by_right, by_up, shares = own.by_right, own.by_up, own.shares
        variance = variance + seen.noise_variance(self.noise)
        weight = inverse_covariance(seen.lighting.palette.covariance(FINE_SIGMAS), variance)
        right, up = inner(weight, by_right[:, None]), inner(weight, by_up[:, None])
        prior = SLOPE_SIGMA**-2
        xx, xy, yy = inner(right, by_right) + prior, inner(right, by_up), inner(up, by_up) + prior
        scale = 1 / (xx * yy - xy * xy)
        for target, planes in (
            (self.right, seen.by_colours((xy * up - yy * right) * scale)),
            (self.up, seen.by_colours((xy * right - xx * up) * scale)),
            (self.shade, seen.by_colours(shares)),
            (self.by_slopes, [inner(shares, by_right), inner(shares, by_up)]),
        ):
            target[at] = cv2.merge(list(planes))
        if self.luma.size:
            luma = luma_shares(seen.photo.colours)
            self.luma[at] = cv2.merge(list(seen.by_colours(luma)))
            lit = 1 - seen.shadows.near_dark.max(0)  # a shadow's edge would become a crease
            jacobian = luma_jacobian(luma, variance, (by_right, by_up))
            self.luma_slopes[at] = cv2.merge([rate * lit for rate in jacobian])


class Upsampled:
    """A map of the working pixels, to be read at full size a box at a time."""

    def __init__(self, values: Array, factor: int, soft: bool) -> None:
        self._values, self._factor, self._soft = values, factor, soft

    def __getitem__(self, box: Box) -> Array:
        factor, spans = self._factor, []
        for span, size in zip(box, self._values.shape, strict=False):
            first, end = span.start // factor - 2, (span.stop - 1) // factor + 3
            spans.append((slice(max(first, 0), end), max(-first, 0), max(end - size, 0)))
        (rows, above, below), (columns, before, after) = spans
        part = self._values[rows, columns]
        part = cv2.copyMakeBorder(part, above, below, before, after, cv2.BORDER_REPLICATE)
        large = cv2.resize(part, None, fx=factor, fy=factor)
        if self._soft:  # a quadratic spline. OpenCV's cubic would put ripples on a slope.
            box_filter = np.ones(factor | 1, "f4") / factor
            box_filter[[0, -1]] /= 2 - factor % 2
            large = cv2.sepFilter2D(large, -1, box_filter, box_filter)
        (top, height), (left, width) = (
            (span.start % factor + 2 * factor, span.stop - span.start) for span in box
        )
        return large[top : top + height, left : left + width]


@dataclass(frozen=True)
class Upsampler:
    factor: int  # of the photo's pixels, along a side of a working one
    inside: Array  # the face, at full size

    def __call__(self, values: Array) -> Upsampled:
        return Upsampled(values, self.factor, soft=False)

    def softly(self, values: Array) -> Upsampled:
        return Upsampled(blur(values, SOFTEN), self.factor, soft=True)

    @cached_property
    def boxes(self) -> list[Box]:
        """Bands of rows, each cut to the face's width and a margin."""
        boxes, (height, width) = [], self.inside.shape
        for rows in bands(self.inside, BAND):
            columns = np.flatnonzero(self.inside[with_margin(rows, MARGIN, height)[0]].any(0))
            if len(columns):
                own = slice(int(columns[0]), int(columns[-1]) + 1)
                boxes.append((rows, with_margin(own, MARGIN, width)[0]))
        return boxes

    def grown(self, box: Box, margin: int) -> tuple[Box, slice]:
        """With more rows, and where its own lie among those."""
        more, own = with_margin(box[0], margin, len(self.inside))
        return (more, box[1]), own


def finest_relief(
    image: Array,
    small: Array,
    jacobian: Jacobians,
    upsample: Upsampler,
    spacing: float,
    progress: Progress,
) -> tuple[Array, Array]:
    """What `image` has beyond its working pixels `small`: heights, and a factor on the albedo."""
    divergence, curl, shade = parallel_map(large_zeros, [upsample.inside.shape] * 3)
    lone = large_zeros(curl.shape) if jacobian.luma.size else None
    soft, right, up, bright = (
        upsample.softly(small),
        *map(upsample, (jacobian.right, jacobian.up, jacobian.shade)),
    )

    def weigh(box: Box) -> None:
        progress.report(0.5 * box[0].start / len(shade))
        more, own = upsample.grown(box, 1 if lone is None else 6)
        change = image[more] - soft[more]
        slopes = (pixel_dot(change, by[more]).clip(-MOST_SLOPE, MOST_SLOPE) for by in (right, up))
        (right_x, right_y), (up_x, up_y) = (central_differences(s, spacing) for s in slopes)
        np.add(right_x[own], up_y[own], out=divergence[box])
        np.subtract(right_y[own], up_x[own], out=curl[box])
        shade[box] = pixel_dot(change[own], bright[box])
        if lone is not None:
            luma = pixel_dot(change, upsample(jacobian.luma)[more])
            luma = (luma - blur(luma, COLOUR_BLUR)).clip(-0.1, 0.1)
            across, down = (luma * rate for rate in cv2.split(upsample(jacobian.luma_slopes)[more]))
            both = central_differences(across, spacing)[0] + central_differences(down, spacing)[1]
            lone[box] = both[own]

    parallel_map(weigh, upsample.boxes)
    divergence = wiener_filtered(divergence, curl, upsample.factor)
    if lone is not None:
        divergence += lone
    progress.report(0.7)
    relief, by_slopes = integrated(divergence, upsample.factor), upsample(jacobian.by_slopes)

    def unshade(box: Box) -> None:
        progress.report(0.8 + 0.2 * box[0].start / len(shade))
        more, own = upsample.grown(box, 1)
        slopes, by = central_differences(relief[more], 1 / spacing), cv2.split(by_slopes[box])
        change = shade[box] + slopes[0][own] * by[0] + slopes[1][own] * by[1]
        shade[box] = (1 + change).clip(DIMMEST, 3)

    parallel_map(unshade, upsample.boxes)
    return relief, shade
