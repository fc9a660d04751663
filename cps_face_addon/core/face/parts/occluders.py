"""Glasses, fingers and the like, and the shadows that they cast. Maps are a patch's."""

import cv2
import numpy as np

from ...base.arrays import Array, blur, length, smoothstep, unit
from ...geometry.resampling import sample
from .patch import Delit

CONTRAST = (0.55, 0.9)  # log contrast against the skin, from none to certain
LENGTH_MM = 22.0  # shorter marks are moles, nostrils and creases
BROW_MM = 4.0  # by which a brow may be thicker than its landmarks say
FRAME_MM, SHADOW_REACH_MM = 8.0, 22.0  # the widest rim or shadow of glasses, and how far that falls
SHADOW = (0.25, 0.45)  # log loss of one lamp's light
STEP, SPAN_MM = 0.45, 2.4  # of log light at a finger's edge, between places so far to each side
EDGE_MM = 25.0  # shorter such edges are the face's own
BEYOND_MM = 14.0  # of face on such an edge's dark side; with less it is the head's own outline
FINGER_MM, FINGER_SHADOW_MM = 18.0, 10.0


def marks(darkness: Array, bare: Array, brows: Array, step: float) -> Array:
    """Long ones, darker or brighter than skin, where that should be `bare`. Frames of glasses go
    on along the brows.
    """
    odd = smoothstep(*CONTRAST, np.abs(darkness))
    sure = long_regions(odd * bare * (1 - _grown(brows, BROW_MM / step)) > 0.3, LENGTH_MM / step)
    if not sure.any():
        return 0 * odd
    return odd * np.maximum(bare, brows) * joined(odd * np.maximum(bare, brows) > 0.3, sure)


def shadows_of(occluder: Array, delit: Delit, step: float) -> Array:
    """Narrow ones near it."""
    if not occluder.any():
        return occluder
    disc = _disc(FRAME_MM / step / 2)
    losses = (cv2.morphologyEx(blur(tint, 1), cv2.MORPH_BLACKHAT, disc) for tint in delit.tint)
    near = (
        cv2.distanceTransform((occluder < 0.5).view("u1"), cv2.DIST_L2, 3) < SHADOW_REACH_MM / step
    )
    return _grown(smoothstep(*SHADOW, np.max(list(losses), 0)) * near, 1)


def fingers(
    delit: Delit, face: Array, plain: Array, bare: Array, step: float
) -> tuple[Array, Array]:
    """What has the colour of skin shows by its edge: there the light of two lamps or more steps
    at once, which neither a bend of the skin nor a shadow makes it do. Also returns its shadow.

    An edge is followed over the `plain` parts of the `face`, from where skin should be `bare`.
    """
    logs = blur(np.moveaxis(np.log(delit.brightness + 0.05) + delit.tint, 0, -1), 0.6 / step)
    slopes = np.dstack(np.gradient(logs.mean(2))[::-1])
    y, x = np.nonzero((plain > 0.9) & (length(slopes) > STEP / 6 * step))
    found = np.zeros((2, *bare.shape), "f4")
    if len(x):
        ways = unit(slopes[y, x]).T / step
        ahead, behind = (sample(logs, *((x, y) + mm * ways)) for mm in (SPAN_MM, -SPAN_MM))
        edges = np.zeros(bare.shape, bool)
        edges[y, x] = np.median(ahead - behind, axis=1) > STEP
        bare = bare.copy()
        bare[y, x] *= sample(face, *((x, y) - BEYOND_MM * ways))
        kept = joined(edges, long_regions(edges & (bare > 0.9), EDGE_MM / step))[y, x]
        for canvas, reach in zip(found, (FINGER_MM, -FINGER_SHADOW_MM), strict=True):
            places = np.array([x, y])[:, kept, None] + ways[:, kept, None] * np.linspace(0, reach)
            columns, rows = places.astype(int).reshape(2, -1)
            np.add.at(canvas, (rows.clip(0, len(bare) - 1), columns.clip(0, bare.shape[1] - 1)), 1)
            canvas[:] = smoothstep(0.2, 0.6, blur(canvas, 1.5 / step)) if kept.any() else 0
    return found[0], found[1]


def joined(mask: Array, goal: Array) -> Array:
    """The regions of a mask that reach the goal."""
    count, labels = cv2.connectedComponents(mask.view("u1"))
    return (np.bincount(labels[goal], minlength=count) > 0)[labels]


def long_regions(mask: Array, pixels: float) -> Array:
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view("u1"))
    spans = np.hypot(stats[:, cv2.CC_STAT_WIDTH], stats[:, cv2.CC_STAT_HEIGHT])
    return (spans > pixels)[labels] & mask


def _grown(values: Array, pixels: float) -> Array:
    return cv2.dilate(values.astype("f4"), _disc(pixels))


def _disc(radius: float) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(radius) + 1,) * 2)
