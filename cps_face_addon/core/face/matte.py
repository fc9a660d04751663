"""What each pixel around a head is, by a small network: see `docs/learning.md`."""

from dataclasses import dataclass
from enum import IntEnum

import cv2
import numpy as np

from ..base.arrays import (
    Array,
    blur,
    distances,
    length,
    planes_of,
    resize,
    smoothstep,
    weighted_blur,
)
from ..geometry.resampling import sample
from .landmarks import topology
from .learned.network import MATTE_FILE, forward

# The crop is upright, and its pixels are about a millimetre on the face.
WIDTH, HEIGHT = 384, 448
EYES_AT = np.array([192, 192])  # where the head's middle is, at the eyes' level
EYE_SPAN, EYES_TO_MOUTH = 90, 70  # between the outer corners, and down to the mouth's
DARK = 0.005  # of the face's level: what is darker is mostly noise
INPUTS = 12
EDGE_REACH = 8  # pixels by which it may miss the edge of a thing


class Region(IntEnum):
    BACKGROUND = 0
    SKIN = 1  # with eyes, brows, lips, mouth, ears, neck, a bald scalp and what is behind lenses
    SCALP_HAIR = 2
    BEARD = 3
    CLOTH = 4  # with a scarf, a mask or a hat
    FRAMES = 5
    OBJECT = 6  # a hand, a microphone and the like


@dataclass(frozen=True)
class Matte:
    """It is asked at image coordinates (..., 2) of the photo."""

    shares: Array  # (HEIGHT, WIDTH, 7) of each `Region`
    behind_lens: Array  # (HEIGHT, WIDTH)
    to_crop: Array  # (2, 3) from the photo's image coordinates to the crop's
    size: tuple[int, int]  # the photo's width and height

    def at(self, pixels: Array) -> Array:
        """Each `Region`'s share (..., 7). What the matte does not cover is background."""
        background = np.eye(len(Region), dtype="f4")[Region.BACKGROUND]
        return np.where(self.covers(pixels)[..., None], self._read(self.shares, pixels), background)

    def lens(self, pixels: Array) -> Array:
        """The share (...) that is seen through a spectacle lens."""
        return self._read(self.behind_lens, pixels) * self.covers(pixels)

    def covers(self, pixels: Array) -> Array:
        return _within(pixels, self.size) & _within(moved(self.to_crop, pixels), (WIDTH, HEIGHT))

    def _read(self, values: Array, pixels: Array) -> Array:
        places = moved(self.to_crop, pixels) - 0.5
        return sample(values, places[..., 0], places[..., 1])


def find_matte(image: Array, landmarks: Array) -> Matte:
    """Of the head with these landmarks (468, 2), in a linear photo under any lamps."""
    to_crop, size = framing(landmarks), (image.shape[1], image.shape[0])
    crop, seen = cropped(image, to_crop)
    planes = network_input(crop, seen, moved(to_crop, landmarks))
    logits = forward(MATTE_FILE, crop=planes)
    odds = np.exp(logits[:-1] - logits[:-1].max(0))
    shares = cv2.merge(list(_to_their_edges(odds / odds.sum(0), planes[:3], planes[4] > 0)))
    return Matte(shares, (1 + np.tanh(logits[-1] / 2)) / 2, to_crop, size)


def _to_their_edges(shares: Array, logs: Array, face: Array) -> Array:
    """The network may stop short of a plain thing's edge. So skin beside one goes over to it where
    it has the thing's colour, and not that of the skin further off.
    """
    kinds = [Region.CLOTH, Region.OBJECT]
    things = shares[kinds].sum(0) > 0.7
    if not (things & face).any():
        return shares
    away, colours = distances(~things), cv2.merge(list(logs))
    to_thing, to_skin = (
        length(colours - weighted_blur(colours, where + np.float32(1e-6), EDGE_REACH / 2))
        for where in (things, (away > EDGE_REACH) * shares[Region.SKIN])
    )
    alike = smoothstep(0.9, 0.5, to_thing / (to_skin + 1e-6)) * (away < EDGE_REACH)
    taken = blur(alike.astype("f4"), 0.8) * shares[Region.SKIN]
    shares[Region.SKIN] -= taken
    shares[max(kinds, key=lambda kind: shares[kind][face].sum())] += taken
    return shares


def framing(landmarks: Array) -> Array:
    """The similarity (2, 3) from the photo to the crop."""
    right, left = landmarks[[topology.RIGHT_EYE_CORNER, topology.LEFT_EYE_CORNER]]
    across, eyes = (left - right) / length(left - right), (left + right) / 2
    axes = np.array([across, (-across[1], across[0])])
    drop = (landmarks[[topology.LIPS[0], topology.LIPS[10]]].mean(0) - eyes) @ axes[1]
    # A turn shortens the one measure, and a nod the other.
    axes /= max(length(left - right) / EYE_SPAN, 0.9 * drop / EYES_TO_MOUTH)
    sides = landmarks[[topology.RIGHT_SIDE, topology.LEFT_SIDE]].mean(0)
    return np.column_stack([axes, EYES_AT - (axes[0] @ sides, axes[1] @ eyes)])


def moved(matrix: Array, pixels: Array) -> Array:
    return pixels @ matrix[:, :2].T + matrix[:, 2]


def cropped(image: Array, to_crop: Array, zoom: float = 1) -> tuple[Array, Array]:
    """The crop without aliasing, and where it has the photo."""
    size, shape = np.array(image.shape[1::-1]), (round(zoom * WIDTH), round(zoom * HEIGHT))
    corners = np.array([(0, 0), (WIDTH, 0), (0, HEIGHT), (WIDTH, HEIGHT)])
    corners = moved(cv2.invertAffineTransform(to_crop), corners)
    low = np.floor(corners.min(0)).clip(0, size - 1).astype(int)
    high = np.ceil(corners.max(0)).clip(low + 1, size).astype(int)
    small = np.ceil((high - low) * min(1.3 * zoom * length(to_crop[0, :2]), 1)).astype(int)
    part = resize(image[low[1] : high[1], low[0] : high[0]], *small.tolist())
    step = (high - low) / small
    matrix = zoom * np.column_stack([to_crop[:, :2] * step, moved(to_crop, low + step / 2)])
    matrix[:, 2] -= 0.5
    seen = cv2.warpAffine(np.ones(part.shape[:2], "u1"), matrix, shape, flags=cv2.INTER_NEAREST)
    return cv2.warpAffine(part, matrix, shape, borderMode=cv2.BORDER_REPLICATE), seen > 0


def network_input(crop: Array, seen: Array, landmarks: Array) -> Array:
    """(INPUTS, HEIGHT, WIDTH): each channel's log over its level on the face, where there is a
    photo, the distance into the face's outline, its features, x and y, each log's fine detail, and
    how much detail there is nearby. A small network is slow to learn such faint things for itself.
    """
    face, features = np.zeros((2, HEIGHT, WIDTH), "u1")
    points = landmarks.astype("i4")
    cv2.fillPoly(face, [points[topology.OVAL]], (1,))
    for outline in (*topology.EYES, *topology.BROWS, topology.LIPS):
        cv2.fillPoly(features, [points[outline]], (1,))
    light = np.maximum(planes_of(crop), 0)
    level = np.array(cv2.mean(cv2.merge(list(light)), face * seen)[:3], "f4")
    level = np.maximum(level, 0.05 * level.max() + 1e-12)
    half = face[::2, ::2] > 0
    inside = resize(np.tanh((distances(half) - distances(~half)) / 12), WIDTH, HEIGHT)
    planes = np.empty((INPUTS, HEIGHT, WIDTH), "f4")
    logs = np.log(light / level[:, None, None] + DARK)
    detail = np.array([plane - blur(plane, 1.5) for plane in logs])
    planes[:3] = (logs + 1) * 0.7 * seen
    planes[3], planes[4], planes[5] = ~seen, inside, features
    planes[6] = abs(np.arange(WIDTH) + 0.5 - EYES_AT[0]) / 80 - 1
    planes[7] = (np.arange(HEIGHT)[:, None] - EYES_AT[1]) / 100
    planes[8:11] = np.tanh(8 * detail) * seen
    planes[11] = (np.log(blur(abs(detail.sum(0)), 1.5) + 0.01) + 2) * seen
    return planes


def _within(pixels: Array, size: tuple[int, int]) -> Array:
    x, y = pixels[..., 0], pixels[..., 1]
    return (x >= 0) & (x <= size[0]) & (y >= 0) & (y <= size[1])
