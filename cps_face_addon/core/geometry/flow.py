"""Aligning two pictures of the same skin, which a rough warp has brought near each other.

Skin has no corners to detect, and the light differs. But pores, freckles and fine lines make a
texture that correlates over a few millimetres. Patches are sought first, and then each pixel's
shift is refined by Lucas and Kanade's method.

OpenCV's DIS and Farneback flows are less exact here, at every setting in `benchmarks/flow.py`.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ..base.arrays import Array, blur, length, pixel_dot, resize, smoothstep, weighted_blur

# All in pixels, which should be about 0.4 mm.
GRAIN = (0.7, 3.0)  # the blurs between which texture lies
PATCH, STRIDE = 32, 14
WINDOWS = (12.0, 9.0, 7.0, 6.0)  # over which each round of refinement averages
LEAST_PEAK = 0.22  # a patch's correlation; chance gives up to about 0.2
AGREEMENT = 2.5  # between neighbouring patches
HOLD = 0.01  # the weight of the broader shift, against a texture's squared slope
SURE = (0.2, 0.45)  # local correlations, from chance to a match


@dataclass(frozen=True)
class Flow:
    """Maps of the first picture."""

    shift: Array  # (height, width, 2) right and down, to the same skin in the second
    sure: Array  # from 0 to 1. Elsewhere the shift goes on smoothly.

    def moved(self, values: Array, how: int = cv2.INTER_LINEAR) -> Array:
        """A map of the second picture, laid over the first."""
        return _moved(values, self.shift, how)


def texture(values: Array, weight: Array) -> Array:
    """The fine grain of a map, at an even strength, and faded by `weight`."""
    grain = weighted_blur(values, weight + 1e-4, GRAIN[0])
    grain -= weighted_blur(values, weight + 1e-4, GRAIN[1])
    power = weighted_blur(grain * grain, weight + 1e-4, 2 * GRAIN[1])
    usual = np.median(power[weight > 0.5]) if (weight > 0.5).any() else 0
    return grain * weight / np.sqrt(power + np.float32(0.3 * usual + 1e-20))


def find_flow(first: Array, second: Array, reach: int) -> Flow:
    """Of two pictures (height, width, channels) of `texture`, up to `reach` pixels apart."""
    shift: Array = (
        _patch_shifts(first, second, reach) if reach else np.zeros((*first.shape[:2], 2), "f4")
    )
    power = pixel_dot(first, first)
    for window in WINDOWS:
        other = _moved(second, shift)
        sure = _likeness(first, other, power, window)
        both: Array = first + other
        x, y = (cv2.Sobel(both, -1, dx, 1 - dx, ksize=1, scale=0.25) for dx in (1, 0))
        miss, pairs = first - other, ((x, x), (x, y), (y, y))
        xx, xy, yy = (np.asarray(pixel_dot(a, b) * sure, "f4") for a, b in pairs)
        # Each pixel votes for its present shift plus a step, so the window also smooths.
        right, down = cv2.split(shift)
        votes = (
            pixel_dot(x, miss) * sure + xx * right + xy * down,
            pixel_dot(y, miss) * sure + xy * right + yy * down,
        )
        xx, xy, yy, gx, gy = (blur(field, window / 1.5) for field in (xx, xy, yy, *votes))
        right, down = cv2.split(weighted_blur(shift, sure + 1e-4, 2 * window))
        xx, yy, gx, gy = xx + HOLD, yy + HOLD, gx + HOLD * right, gy + HOLD * down
        scale = 1 / (xx * yy - xy * xy)
        shift = cv2.merge([(yy * gx - xy * gy) * scale, (xx * gy - xy * gx) * scale])
    return Flow(shift, _likeness(first, _moved(second, shift), power, WINDOWS[-1]))


def _patch_shifts(first: Array, second: Array, reach: int) -> Array:
    height, width = first.shape[:2]
    margin = PATCH // 2 + reach
    first, second = (np.pad(p, ((margin + STRIDE,) * 2,) * 2 + ((0, 0),)) for p in (first, second))
    found = np.zeros((-(-height // STRIDE), -(-width // STRIDE), 3), "f4")
    for row, column in np.ndindex(found.shape[:2]):
        top, left = (STRIDE * (index + 1) + STRIDE // 2 for index in (row, column))
        around = second[top : top + 2 * margin, left : left + 2 * margin]
        patch = first[top + reach :, left + reach :][:PATCH, :PATCH]
        if min(np.abs(p[::2, ::2]).mean() for p in (patch, around)) > 0.2:
            scores = cv2.matchTemplate(around, patch, cv2.TM_CCORR)
            _, peak, _, (x, y) = cv2.minMaxLoc(scores)
            energy = np.linalg.norm(patch) * np.linalg.norm(around[y : y + PATCH, x : x + PATCH])
            found[row, column] = x - reach, y - reach, peak / (energy + 1e-9)
    shifts, strong = found[..., :2].copy(), found[..., 2] > LEAST_PEAK
    # Neighbours overlap, and can share a false peak. So those two steps away must agree too.
    padded = np.pad(np.where(strong[..., None], shifts, 1e3), 2, constant_values=1e3)[..., 2:4]
    support = np.zeros(strong.shape, int)
    for y, x in np.ndindex(5, 5):
        other = padded[y:, x:][: len(shifts), : shifts.shape[1]]
        support += length(other - shifts) < AGREEMENT * (1 + max(abs(y - 2), abs(x - 2))) / 2
    weight = (strong * (support >= 7) * found[..., 2] ** 2).astype("f4")
    broad = weighted_blur(shifts * (weight > 0)[..., None], weight + 1e-9, 3)
    smooth = broad + weighted_blur((shifts - broad) * (weight > 0)[..., None], weight + 1e-3, 0.8)
    return resize(smooth, STRIDE * found.shape[1], STRIDE * len(found))[:height, :width].copy()


def _likeness(first: Array, second: Array, power: Array, window: float) -> Array:
    shared, own, other = (
        blur(field, window)
        for field in (pixel_dot(first, second), power, pixel_dot(second, second))
    )
    return smoothstep(*SURE, shared / np.sqrt((own + 0.1) * (other + 0.1)))


def _moved(values: Array, shift: Array, how: int = cv2.INTER_LINEAR) -> Array:
    places = shift.copy()
    places[..., 0] += np.arange(shift.shape[1], dtype="f4")
    places[..., 1] += np.arange(len(shift), dtype="f4")[:, None]
    return cv2.remap(values, places, None, how, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
