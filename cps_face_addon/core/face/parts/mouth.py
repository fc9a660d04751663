"""Finding the inner edges of the lips, and the teeth between them."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, blur, smoothstep, weighted_blur
from ..landmarks import topology
from ..proxy.proxy import Proxy
from .aperture import Aperture, through, traced
from .patch import Delit, Patch, Sampler

MARGIN_MM, STEP_MM = 14.0, 0.25
EDGE_SIGMA_MM, SMOOTH_MM = 1.3, 1.2
# Lips are parted from this gap if a share of it is teeth, or is dark, or in any case.
LEAST_GAP_MM, DARK_GAP_MM, SURE_GAP_MM = 1.5, 3.0, 7.0
TOOTHY, PARTED = 0.25, 0.4
DARK = (0.55, 0.25)  # of the lips' brightness, from lit to unlit
WHITE = (0.35, 0.6)  # the range of the least log brightness less redness of teeth, over the lips'
SHINING = 0.35  # log brightness over the lips', somewhere. A tongue in red's shadow is grey too.
WIDE_MM, WIDE_REACH_MM = 15.0, 9.0  # a gap whose landmarks may be this far inside the lips
MIRRORED = 0.1  # less is enough of teeth or dark, where the other side is surely inside
CROWN_MM, GUM_MM = 12.0, 4.0  # the most that shows of a tooth, and of the gum before it
PINK = 1.0


@dataclass(frozen=True)
class Mouth:
    lips: Aperture  # whose edges meet along the seam of a shut mouth
    teeth: Array  # maps from 0 to 1
    dark: Array
    delit: Delit

    @property
    def parted(self) -> bool:
        return bool(self.lips.gap.max() > 0)


def find_mouth(sampler: Sampler, proxy: Proxy) -> Mouth:
    marks, mm = proxy.landmarks[topology.LIPS], 1000 * proxy.metres_per_pixel
    across = proxy.landmarks[topology.LEFT_SIDE] - proxy.landmarks[topology.RIGHT_SIDE]
    size = np.minimum(np.ptp(marks, axis=0) * mm, 90) + 2 * MARGIN_MM
    patch = Patch.along(marks.mean(0), across, mm, (size[0], size[1]), STEP_MM)
    delit, inner = patch.seen(sampler), patch.to_mm(proxy.landmarks[topology.MOUTH])
    (upper, lower), (top, bottom) = (
        (through(patch, ring[:11]), through(patch, np.vstack([ring[10:], ring[:1]])))
        for ring in (inner, patch.to_mm(marks))
    )
    beyond = np.maximum(inner[:, 0].min() - patch.xs, patch.xs - inner[:, 0].max())
    bright = blur(np.log(delit.brightness + 0.05), 0.2 / STEP_MM)
    white = bright - PINK * blur(delit.redness, 0.2 / STEP_MM) * smoothstep(-1.2, -0.5, bright)
    middles = (top + upper) / 2, (bottom + lower) / 2
    lip_bright, lip_white = (
        np.median([patch.read(values, patch.xs, y)[beyond < -4] for y in middles])
        if (beyond < -4).any()
        else 0.0
        for values in (bright, white)
    )
    dark = smoothstep(np.log(DARK[0]), np.log(DARK[1]), bright - lip_bright)
    white = white - lip_white
    front = patch.read(white, patch.xs[beyond < 0], upper[beyond < 0] + np.arange(1, 6)[:, None])
    middle = np.clip(0.6 * np.percentile(front, 85), *WHITE) if front.size else WHITE[0]
    teeth = smoothstep(0.75 * middle, 1.25 * middle, white)
    odd, shining = np.maximum(dark, teeth), blur(bright, 1 / STEP_MM) > lip_bright + SHINING
    teeth *= joined(teeth > 0.05, shining & (teeth > 0.5))
    if (lower - upper).max() > WIDE_MM:
        upper, lower, beyond = _widened(patch, odd, upper, lower, beyond)
    within = (beyond < 1).astype("f4")

    edges = np.hypot(*(np.gradient(values, STEP_MM, axis=0) for values in (bright, white)))
    edges = np.arcsinh(edges / 0.4)
    ahead = np.roll(odd, -3, 0) - np.roll(odd, 3, 0)
    passed = np.cumsum(odd, 0) * STEP_MM
    upper, lower = (
        traced(patch, evidence * within, guide, EDGE_SIGMA_MM, SMOOTH_MM)
        for evidence, guide in (
            (edges + 1.5 * ahead - passed, upper),
            (edges - 1.5 * ahead + passed, lower),
        )
    )
    corners = patch.xs[beyond < 1][[0, -1]]
    lips = Aperture.of(patch, upper, lower, corners, 8)
    gap = lips.distance < 0
    height = lips.gap.max()
    if height > LEAST_GAP_MM and (
        height > SURE_GAP_MM
        or (teeth * (delit.brightness > 1))[gap].mean() > TOOTHY
        or (height > DARK_GAP_MM and dark[gap].mean() > PARTED)
    ):
        return Mouth(lips, in_rows(lips, teeth), dark, delit)
    return Mouth(
        Aperture.shut(patch, bright, (upper + lower) / 2, corners, 1)[0], 0 * teeth, dark, delit
    )


def _widened(
    patch: Patch, odd: Array, upper: Array, lower: Array, beyond: Array
) -> tuple[Array, Array, Array]:
    """The landmarks of a wide mouth often follow the tongue. These take in teeth and dark too."""
    inside = (patch.ys > upper) & (patch.ys < lower) & (beyond < 0)
    away = cv2.distanceTransform((~inside).view("u1"), cv2.DIST_L2, 5) * STEP_MM
    blobs = cv2.morphologyEx((odd > 0.6).view("u1"), cv2.MORPH_OPEN, np.ones((5, 5), "u1"))
    count, labels = cv2.connectedComponents(blobs)
    near, far = (
        np.bincount(labels[where], minlength=count) for where in (away < 2, away > WIDE_REACH_MM)
    )
    kept = (near > 0) & (far == 0)
    inside |= kept[labels]
    inside |= inside[:, ::-1] & (away < WIDE_REACH_MM) & (blur(odd, 1 / STEP_MM) > MIRRORED)
    hull = np.zeros(inside.shape, "u1")
    cv2.fillConvexPoly(hull, cv2.convexHull(cv2.findNonZero(inside.view("u1"))), (1,))
    columns, ys = hull.any(0), patch.ys[:, 0]
    xs, rows = patch.xs[columns], hull[:, columns]
    edges = ys[rows.argmax(0)], ys[::-1][rows[::-1].argmax(0)]
    upper, lower = (through(patch, np.column_stack([xs, edge])) for edge in edges)
    return upper, lower, np.maximum(xs[0] - patch.xs, patch.xs - xs[-1])


def in_rows(lips: Aperture, teeth: Array) -> Array:
    """Teeth are the first white that follows each lip. What lies between them is the tongue."""
    teeth = _tidied(teeth, lips.distance < 0)
    kept, ys = np.zeros(teeth.shape, bool), lips.patch.ys
    for way, inside in ((1, ys - lips.upper), (-1, lips.lower - ys)):
        white = ((teeth > 0.5) & (lips.distance < 0))[::way]
        runs = np.cumsum(np.diff(white.view("i1"), axis=0, prepend=0) > 0, 0)
        first = (white & (runs == 1))[::way]
        start = np.where(first, inside, np.inf).min(0)
        kept |= first & (start < GUM_MM) & (inside < CROWN_MM)
    wide = cv2.morphologyEx(kept.view("u1"), cv2.MORPH_OPEN, np.ones((3, 13), "u1"))
    return teeth * cv2.dilate(wide, np.ones((5, 5), "u1"))


def _tidied(teeth: Array, gap: Array) -> Array:
    """Without glints on the tongue, and without the dark lines between teeth."""
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))
    teeth = weighted_blur(teeth, gap + np.float32(1e-4), 0.7)
    return cv2.morphologyEx(cv2.morphologyEx(teeth, cv2.MORPH_OPEN, disc), cv2.MORPH_CLOSE, disc)


def joined(mask: Array, goal: Array) -> Array:
    """The regions of a mask that reach the goal."""
    count, labels = cv2.connectedComponents(mask.view("u1"))
    return (np.bincount(labels[goal], minlength=count) > 0)[labels]
