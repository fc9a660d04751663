"""Hair's albedo, by how bright it is beside the face for the light that falls on each."""

import numpy as np

from ...base.arrays import Array, smoothstep, unit
from ...face.matte import Region
from .portrait import Sight
from .scalp import Skull
from .texture import Texture

SHADE = 0.54  # the share of the light that strands leave each other
GLOSS = 0.018  # the albedo that their highlights add. They are white, and so also pale the hue.
ROUND = 0.7  # strands are round, so some face the camera where the skull does not
LIFTS = (0.002, 0.007, 0.013)  # metres over the skull at which hair is read
MARGIN = 0.003  # metres that are kept from a region's edge
DARKEST, LIGHTEST = 0.008, 0.52
# Warmth is log(red / blue). That of grey hair as it is measured, the gain, and the most by
# brightness: red hair's, and blond hair's.
GREY, GAIN, WARMEST = 0.25, 1.5, ((0.2, 0.45), (2.3, 1.1))
STUBBLE = 0.8  # and the most for hair without strands, through which the skin shows
COLDEST = (0.05, 0.18), (0.75, 0.08)  # and the least: grey hair is light


def hair_colour(skull: Skull, sights: list[Sight], region: Region, tone: Array) -> Array:
    """Of the hair of this region that lies over the skull. `tone` is the skin's albedo."""
    x, y, z = skull.mean.T
    forehead, cheeks = abs(y - 0.06) < 0.015, abs(y + 0.008) < 0.014
    face = (abs(x) < 0.06) & (z > 0.05) & (forehead | (cheeks & (abs(x) > 0.022)))
    hair = _brightness(skull, sights, region, skull.skin)
    seen = tone * hair / _brightness(skull, sights, Region.SKIN, face) / SHADE
    if any(sight.portrait.white is None for sight in sights):
        texture = Texture.of([sight.portrait for sight in sights], region)
        return natural(seen, STUBBLE if texture.sure > 0.5 and not texture.streaky else np.inf)
    return (seen - min(GLOSS, seen.min() / 2)).clip(DARKEST, 0.8).astype("f4")  # dyed, if it is


def natural(seen: Array, warmest: float) -> Array:
    """The nearest colour that pigment gives. Each lamp lights another side of the hair, so the
    three channels are too unsure to be taken as they are.
    """
    seen = np.maximum(seen, np.median(seen) / 3)  # a lamp may not reach the hair at all
    level = float(np.clip(np.cbrt(seen.prod()) - GLOSS, DARKEST, LIGHTEST))
    warmth = np.clip(
        GAIN * (np.log(seen[0] / seen[2]) - GREY),
        np.interp(level, *COLDEST),
        min(float(np.interp(level, *WARMEST)), warmest),
    )
    warmth *= np.interp(
        seen.max() - GLOSS, (0.03, 0.065), (0.25, 1)
    )  # black hair shows little but gloss
    hue = np.exp(-warmth * np.array([0, np.interp(level, (0.15, 0.4), (0.52, 0.34)), 1]))
    return np.minimum(level * hue / hue[1], 0.8).astype("f4")


def _brightness(skull: Skull, sights: list[Sight], region: Region, where: Array) -> Array:
    """Over the light that falls on it. A median leaves out highlights and the matte's mistakes."""
    points, normals = skull.points[where][::3], skull.normals[where][::3]
    lifts = [0] if region == Region.SKIN else LIFTS
    points = np.vstack([points + lift * normals for lift in lifts])
    normals = np.tile(normals, (len(lifts), 1))
    ratios, weights = [], []
    for sight in sights:
        around = points + np.vstack([np.eye(3)[:2], -np.eye(3)[:2]])[:, None] * MARGIN
        weight = sight.shares(around)[..., region].min(0) ** 12 * sight.shows(points)
        weight *= smoothstep(-0.2, 0.1, sight.facing(points, normals))
        seen, lit = sight.light(points, normals + ROUND * unit(sight.eye - points))
        ratios.append(seen / (lit + 1e-6))
        weights.append(weight[:, None] * lit**2)
    ratio, order = np.vstack(ratios), np.vstack(ratios).argsort(0)
    total = np.take_along_axis(np.vstack(weights), order, 0).cumsum(0)
    return ratio[order[(total >= total[-1] / 2).argmax(0), range(3)], range(3)] + 1e-6
