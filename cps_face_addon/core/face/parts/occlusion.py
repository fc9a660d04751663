"""Finding brows, lashes and a beard, and the glints on lenses, by their brightness."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...base.arrays import Array, blur, smoothstep, weighted_blur
from ..landmarks import topology
from ..proxy.proxy import Proxy
from .cover import STEP_MM, Cover
from .patch import Patch, Sampler

SKIN_MM = 14.0  # over which the skin's own brightness is taken
# Log darkness under that skin, from none to certain.
BROW, BEARD, WHISKERS, LASHES = (0.12, 0.4), (0.25, 0.6), (0.55, 0.9), (0.35, 0.8)
GRAIN = (0.05, 0.1)  # the deviation of log brightness among neighbours, from skin to hairs
GREY = (0.05, 0.2)  # log redness under that of the skin around
WHISKERS_MM = 17.0  # around the lips, within which a long dark mark is a moustache or a goatee
SHORTEST_MM = 22.0
WISP_MM = 7.0  # from the matte's hair, within which a dark mark above the eyes is hair too
GLINT = (0.58, 0.72)  # the log of a lamp's light over the skin's, from skin to a glint on a lens
GLINT_MM = 1.5  # a smaller one is a catchlight, and a larger one has so wide a halo


@dataclass(frozen=True)
class Occlusion:
    """Maps of a patch, from 0 to 1."""

    cover: Cover
    hair: Array
    sheen: Array  # hair that is greyer than skin, because it shows its gloss and not its colour
    facial_hair: Array  # brows and beard; until the network has looked, all of the hair

    @property
    def patch(self) -> Patch:
        return self.cover.patch

    @property
    def occluder(self) -> Array:
        return self.cover.occluder

    @property
    def fringe(self) -> Array:
        return self.cover.fringe


def find_occlusion(sampler: Sampler, proxy: Proxy, cover: Cover | None = None) -> Occlusion:
    cover = cover or Cover.none(proxy)
    patch = cover.patch
    delit, places = patch.seen(sampler), patch.to_mm(proxy.landmarks)

    def zone(margin: float, *outlines: list[int]) -> Array:
        canvas = np.zeros(delit.brightness.shape, "f4")
        for outline in outlines:
            corners = (places[outline] - (patch.xs[0], patch.ys[0, 0])) / STEP_MM
            polygon = [np.round(corners).astype("i4")]
            cv2.fillPoly(canvas, polygon, (1,))
            cv2.polylines(canvas, polygon, True, (1,), max(1, round(2 * margin / STEP_MM)))
        return blur(canvas, 0.8 / STEP_MM)

    face, brows, eyes = zone(0, topology.OVAL), zone(3, *topology.BROWS), zone(3, *topology.EYES)
    own = np.maximum(zone(1.5, topology.LIPS), zone(3, topology.NOSTRILS))
    bright = np.log(delit.brightness + 0.03)
    darkness = _skin_level(bright, face * (1 - own) * (1 - eyes) * (1 - cover.hidden)) - bright
    fine = np.abs(bright - blur(bright, 1.2))
    grain = smoothstep(*GRAIN, blur(np.minimum(fine, 0.2), 1.5 / STEP_MM) * 1.25)
    near, broad = blur(darkness, 0.7 / STEP_MM), blur(darkness, 1.5 / STEP_MM)

    bare = (patch.ys < places[topology.EYES[0], 1].min()) * (1 - zone(1, *topology.BROWS))
    wisps = smoothstep(*LASHES, darkness) * cover.grown(cover.fringe, WISP_MM) * bare
    cover = replace(cover, fringe=np.maximum(cover.fringe, wisps.astype("f4")))

    below = smoothstep(-8, -2, patch.ys - places[topology.NOSTRILS, 1].max()) * (1 - own)
    middle = blur(1 - face, 6 / STEP_MM) <= 0.15
    beard = smoothstep(*BEARD, broad) * np.maximum(grain, smoothstep(0.9, 1.4, broad) * middle)
    whiskers = smoothstep(*WHISKERS, near) * zone(WHISKERS_MM, topology.LIPS) * below
    whiskers *= _long_regions(whiskers > 0.3)
    hair = np.max([smoothstep(*BROW, near) * brows, beard * below, whiskers], 0)
    hair *= 1 - cover.hidden
    redness = delit.redness
    greyness = weighted_blur(redness, 1.01 - hair, 5 / STEP_MM) - blur(redness, 1 / STEP_MM)
    sheen = hair * smoothstep(*GREY, weighted_blur(greyness, hair * face + 1e-3, 30 / STEP_MM))
    hair = np.maximum(hair, smoothstep(*LASHES, darkness) * eyes * (1 - cover.occluder))
    hair = np.maximum(hair, cover.fringe).astype("f4")
    if cover.lens.max() > 0.5:
        glints = _glints(delit.tint.max(0) - darkness) * cover.lens * (1 - zone(1, *topology.EYES))
        cover = replace(cover, occluder=np.maximum(cover.occluder, glints))
    return Occlusion(cover, hair, sheen.astype("f4"), hair)


def _skin_level(bright: Array, where: Array) -> Array:
    """Log brightness of the bare skin around each place, and the usual where there is none."""
    level = np.zeros_like(bright)
    for _ in range(2):
        bare = where * smoothstep(-0.45, -0.2, bright - level) * (bright < 0.6)
        level = weighted_blur(bright * bare / (bare + 0.05), bare + 0.05, SKIN_MM / STEP_MM)
    return level


def _long_regions(mask: Array) -> Array:
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view("u1"))
    spans = np.hypot(stats[:, cv2.CC_STAT_WIDTH], stats[:, cv2.CC_STAT_HEIGHT])
    return (spans > SHORTEST_MM / STEP_MM)[labels]


def _glints(excess: Array) -> Array:
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (round(GLINT_MM / STEP_MM) | 1,) * 2)
    glints = smoothstep(*GLINT, blur(excess.astype("f4"), 1))
    return cv2.dilate(cv2.morphologyEx(glints, cv2.MORPH_OPEN, disc), disc, iterations=2)
