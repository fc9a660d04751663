"""Heads that look like no human and have no keys to tell by: their features, and a blink.

What such heads share is a pair of round, loose eyes, and under those a groove for a mouth.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from ..base.arrays import Array, length, smoothstep
from ..face.landmarks.topology import KEY_POINTS
from ..geometry.camera import Camera
from ..geometry.raster import rasterise
from .character import Character

PIXELS, FAR = 400, 50.0  # of a view, and its distance in widths
MOST_PIECES = 60  # that are tried, from the largest
OVAL = 2.0  # the most by which an eye's height and width differ
# In distances between the eyes: where a mouth can lie under them and usually does, how tall its
# groove may be and how deep it must be, and a usual mouth's half width and a chin's height.
MOUTH, USUAL_MOUTH, TALLEST, DEEP, CORNER, CHIN = (0.35, 2.0), 1.1, 0.3, 0.025, 0.38, 0.7
WIDER = 1.2  # than what shows of an eye: the ellipse that holds its lids' edges
SHUT_AT, LIDS = -0.25, 0.9  # in its half heights: where the lids meet, and how far the skin follows
LINE = 0.08  # of its height, that is left of an eye with no lids
BEHIND = (3.0, 1.5)  # and over which the skin behind them does


@dataclass(frozen=True)
class Eyes:
    """The right one and the left."""

    turn: Array  # (3, 3) to the face's axes: x to its left, y up and z forwards
    pieces: tuple[int, int]
    boxes: Array  # (2, 2, 3) the least and the greatest of what shows of each, along those


def _seen(character: Character, points: Array, centre: Array, width: float) -> tuple[Array, Array]:
    """From +z, each pixel's piece or -1, and its point."""
    camera = Camera(PIXELS, PIXELS, PIXELS * FAR, (PIXELS / 2, PIXELS / 2))
    seen = rasterise(camera, (points - centre) / width - (0, 0, FAR), character.triangles)
    pieces = np.full(seen.mask.shape, -1)
    pieces[seen.mask] = character.pieces[seen.corners[:, 0]]
    return pieces, seen.draw(points)


def find_eyes(character: Character) -> Eyes | None:
    """The highest pair of like pieces that lie side by side in a larger one. A face looks along an
    axis, and has z up unless it looks along z.
    """
    found, axes = list[tuple[float, Eyes]](), np.eye(3)
    for forward in (*axes, *-axes):
        up = axes[1 if forward[2] else 2]
        points = character.vertices @ (turn := np.array([np.cross(up, forward), up, forward])).T
        low, high = points.min(0), points.max(0)
        width = min(max((high - low)[:2]), 4 * min((high - low)[::2]))  # of a body, only its top
        centre = np.array([(low[0] + high[0]) / 2, high[1] - width / 2, high[2]])
        pieces, places = _seen(character, points, centre, 1.02 * width + 1e-30)
        areas = np.bincount(pieces[pieces >= 0])
        sizes, boxes = np.bincount(character.pieces), {}
        for piece in np.argsort(-areas)[: min(MOST_PIECES, (areas > 8).sum())].tolist():
            own = pieces == piece
            box = np.array([places[own].min(0), places[own].max(0)])
            (wide, tall, _), around = box[1] - box[0], pieces[ndimage.binary_dilation(own) & ~own]
            if max(wide, tall) < OVAL * min(wide, tall) and (around >= 0).mean() > 0.9:
                boxes[piece] = box
        pairs = []
        for a, b in combinations(sorted(boxes, key=lambda own: boxes[own][0, 0]), 2):
            size, mirrored = np.ptp(boxes[a][:, 0]), (boxes[b] - centre) * (-1, 1, 1)
            is_twin = length(mirrored.mean(0) - (boxes[a] - centre).mean(0)) < 0.3 * size
            if is_twin and sizes[a] == sizes[b] and size < 2 * -mirrored[:, 0].mean() < 8 * size:
                pairs.append((boxes[a][1, 1], a, b))
        if pairs:
            _, a, b = max(pairs)
            found.append((areas[a] * width**2, Eyes(turn, (a, b), np.array([boxes[a], boxes[b]]))))
    return max(found, key=lambda own: own[0])[1] if found else None


def find_features(character: Character) -> dict[int, Array]:
    """As pins, or none."""
    if not (eyes := find_eyes(character)):
        return {}
    middles = eyes.boxes.mean(1)
    apart, middle = float(np.ptp(middles[:, 0])), middles.mean(0)
    corners = [(x, middle[1], box[0, 2]) for box in eyes.boxes for x in box[:, 0]]
    pins = dict(zip(KEY_POINTS, corners, strict=False))
    points = character.vertices @ eyes.turn.T
    mouth = find_groove(character, points, middle, apart, MOUTH)
    pieces, places = _seen(character, points, middle - (0, apart, 0), 4 * apart)
    line = places[:, PIXELS // 2][pieces[:, PIXELS // 2] >= 0]
    if not len(line):
        return {}
    if mouth is None:
        lips = line[np.abs(line[:, 1] - middle[1] + USUAL_MOUTH * apart).argmin()]
        mouth = lips + np.outer((-1, 1), (CORNER * apart, 0, 0))
    lips = mouth.mean(0)
    jaw = line[(line[:, 1] > lips[1] - CHIN * apart) & (line[:, 2] > lips[2] - CHIN * apart)]
    pins |= {"mouth, right corner": mouth[0], "mouth, left corner": mouth[1]}
    pins |= {"chin": jaw[-1]} if len(jaw) and jaw[-1, 1] < lips[1] - DEEP * apart else {}
    return {KEY_POINTS[name]: np.array(place) @ eyes.turn for name, place in pins.items()}


def find_groove(
    character: Character, points: Array, eyes: Array, apart: float, under: tuple[float, float]
) -> Array | None:
    """The corners (2, 3) of the deepest that crosses the midline so far `under` the `eyes`."""
    pieces, places = _seen(character, points, eyes - (0, apart, 0), 4 * apart)
    skin = pieces == np.bincount(pieces[PIXELS // 4 : PIXELS // 2, PIXELS // 2] + 1).argmax() - 1
    depth = np.where(skin, places[..., 2], places[..., 2][skin].min())
    filled = ndimage.grey_closing(depth, (round(TALLEST * PIXELS / 4), 1))
    drops = 1 + 4 * ((np.arange(PIXELS) + 0.5) / PIXELS - 0.5)
    deep = (filled - depth) / apart * ((drops > under[0]) & (drops < under[1]))[:, None] * skin
    row = deep[:, PIXELS // 2].argmax()
    if (most := deep[row, PIXELS // 2]) < DEEP:
        return None
    labels = ndimage.label(deep > most / 4)[0]
    rows, columns = np.nonzero(labels == labels[row, PIXELS // 2])
    half = np.abs(columns + 0.5 - PIXELS / 2).max() * 4 / PIXELS
    middle = rows[columns == PIXELS // 2].mean()
    centre = np.array([eyes[0], eyes[1] - apart * drops[round(middle)], filled[row, PIXELS // 2]])
    return centre + np.outer((-1, 1), (half * apart, 0, 0))


def socket(points: Array, box: Array) -> Array:
    """From 1 on an eye and its lids to 0 beyond. `box` is around what shows of the eye, and all is
    along the face's axes.
    """
    halves = WIDER * np.ptp(box, axis=0)[:2] / 2
    out = length((points - box.mean(0))[:, :2] / halves)
    return smoothstep(1 + LIDS, 1, out) * smoothstep(
        *BEHIND, (box[0, 2] - points[:, 2]) / halves[1]
    )


def blink(points: Array, ball: Array, skin: Array, box: Array) -> Array:
    """Offsets that draw the `skin` together over an eye, and flatten its `ball` behind that. One
    that is stuck on the skin, with no socket, narrows to a line.
    """
    (x, y, _), (wide, tall, _) = (points - box.mean(0)).T, WIDER * np.ptp(box, axis=0) / 2
    edge, offsets = tall * np.sqrt(1 - np.minimum((x / wide) ** 2, 1)), np.zeros(points.shape)
    under = skin & (np.hypot(x / wide, y / tall) < 0.4)
    if (points[under, 2] > box[0, 2]).any():
        offsets[ball, 1] = (1 - LINE) * (SHUT_AT * edge - y)[ball]
        return offsets
    offsets[:, 1] = (SHUT_AT * edge - y.clip(-edge, edge)) * socket(points, box) * skin
    offsets[ball, 1] = (SHUT_AT * edge - y)[ball]
    offsets[ball, 2] = np.minimum(box[0, 2] - points[ball, 2], 0)
    return offsets
