"""A fringe that hangs to the lids draws the network's eyes up into it. So it looks again, at a
picture with skin in the fringe's place.
"""

import cv2
import numpy as np

from ...base.arrays import Array, blur, smoothstep, weighted_blur
from ...geometry.resampling import sample
from . import search, topology

SIZE = 320  # pixels across the picture
MARGIN = 1.25  # of its side, over the network's crop
DARK = (0.4, 0.25)  # of the cheeks' brightness, from skin to hair
THICK = 0.05  # of the picture; thinner dark parts are brows and eyes
LOW = 0.6  # the share of the brows' landmarks that must be hidden
LEAST_DROP = 0.012  # of the picture; if the eyes come down by less, the first look had found them


def seen_without_fringe(image: Array, landmarks: Array) -> Array:
    square = search.square_around(landmarks)
    step = MARGIN * square.side / SIZE
    corner = square.centre - step * SIZE / 2
    ticks = (np.arange(2 * SIZE) + 0.5) * step / 2 - 0.5
    x, y = np.meshgrid(*(corner[:, None] + ticks).astype("f4"))
    picture: Array = cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    picture = np.maximum(cv2.resize(picture, (SIZE, SIZE), interpolation=cv2.INTER_AREA), 0)
    marks = (landmarks - corner) / step
    cheeks = sample(picture, *marks[topology.CHEEKS[0] + topology.CHEEKS[1]].T)
    level = blur(
        (np.stack(cv2.split(picture)) / (cheeks.mean(0)[:, None, None] + 1e-9)).max(0), 0.8
    )
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (round(THICK * SIZE),) * 2)
    dark = smoothstep(*DARK, level)
    hair = cv2.morphologyEx(dark, cv2.MORPH_OPEN, disc)
    if sample(hair, *marks[topology.BROWS[0] + topology.BROWS[1]].T).mean() < LOW:
        return landmarks
    above = np.zeros((SIZE, SIZE), "u1")
    sides = [topology.LEFT_SIDE, topology.RIGHT_SIDE]
    cv2.fillConvexPoly(above, cv2.convexHull(marks[topology.FOREHEAD + sides].astype("i4")), (1,))
    hidden = cv2.dilate(hair, disc) * above
    skin = weighted_blur(picture, (1 - dark) * (1 - hidden) + 1e-6, 0.08 * SIZE)
    picture += blur(hidden, 2)[..., None] * (skin - picture)
    found, presence = search.follow(search.image_pyramid(picture), search.square_around(marks))
    drop = (found - marks)[topology.EYES[0] + topology.EYES[1], 1].mean()
    fooled = presence > search.MIN_PRESENCE and drop > LEAST_DROP * SIZE
    return corner + step * found if fooled else landmarks
