"""Colours for the eyes, teeth and lashes of a character that has none, as from a bare OBJ.

Each vertex gets u and v in one small picture, and 1 if it is such a part. The picture has an eye
in its lower half, lashes across its third quarter, and plain swatches along its top.
"""

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, length, smoothstep, unit
from ..base.colour import linear_to_bytes
from ..base.noise import seeded_noise
from ..face.model.openings import openings
from ..face.model.skin import HAIR, TEETH, TONGUE
from ..head.parts.eyes import UV_RADII, Eyes
from .likeness import Likeness

SIZE = 512
TOOTH, GUM, CLEAR = ((u, 0.9, 1.0) for u in (0.15, 0.5, 0.85))
NEAR_LIDS, LEAST_LASH = (
    0.004,
    0.0035,
)  # metres: of a root from the lid's edge, and of its tip from it
STANDING = 0.002  # and from the skin. What lies closer is a film.
LASHES = 70  # across the picture


def swatch_picture(eyes: Eyes) -> Array:
    """8-bit sRGB with alpha."""
    half, quarter = SIZE // 2, SIZE // 4
    picture = np.ones((SIZE, SIZE, 4), "f4")
    places = np.dstack(np.meshgrid(*[(np.arange(half) + 0.5) / half] * 2)).reshape(-1, 2)
    picture[half:, :, :3] = np.tile(eyes.painted(0, places).reshape(half, half, 3), (1, 2, 1))
    for index, colour in enumerate(((*TEETH, 1), (*(1.3 * TONGUE), 1), (0, 0, 0, 0))):
        picture[:quarter, index * SIZE // 3 :] = colour
    u, out = np.arange(SIZE) / SIZE * LASHES, np.linspace(1, 0, quarter)[:, None]
    u = u + 0.25 * out * seeded_noise(0)(np.outer(u, (1, 0, 0)))
    picture[quarter:half, :, :3] = 0.3 * HAIR
    picture[quarter:half, :, 3] = smoothstep(0, 0.1, 0.2 * (1 - out) - np.abs(u % 1 - 0.5))
    return np.dstack([linear_to_bytes(picture[..., :3]), (255 * picture[..., 3]).astype("u1")])


def is_lash(places: Array) -> Array:
    return (places[:, 1] > 0.5) & (places[:, 1] < 0.75)


def is_sheer(places: Array) -> Array:
    """Lashes and films."""
    return is_lash(places) | (places[:, 0] > 2 / 3)


def on_eyeball(offsets: Array) -> Array:
    """For points about its centre."""
    degrees = np.degrees(np.arccos(unit(offsets)[:, 2].clip(-1, 1)))
    ways = unit(offsets[:, :2]) * np.interp(degrees, *UV_RADII)[:, None]
    return np.c_[0.25 + 0.245 * ways, np.ones(len(ways))]


def in_mouth(sizes: Array) -> Array:
    """For the sizes (n, 3) of each vertex's piece. A tooth is narrow, and a row of them is flat."""
    is_tooth = (sizes[:, 0] < 0.02) | ((sizes[:, 1] < 0.03) & (sizes[:, 0] > 0.85 * sizes[:, 2]))
    return np.where(is_tooth[:, None], TOOTH, GUM)


def around_eyes(points: Array, roots: Array, pieces: Array, likeness: Likeness) -> Array:
    """Cards that stand out from a lid's edge are lashes, and all else that lies there is a film."""
    rims = np.vstack([eye.smooth @ likeness.match.fitted for eye in openings()[:2]])
    nearest, longest, highest = np.zeros((3, pieces.max() + 1)) + [[1], [0], [0]]
    out = length(points - roots)
    front = points[:, 2] - rims[KDTree(rims[:, :2]).query(points[:, :2])[1], 2]
    np.minimum.at(nearest, pieces, KDTree(rims).query(points)[0])
    np.maximum.at(longest, pieces, out)
    np.maximum.at(highest, pieces, np.minimum(front, KDTree(likeness.before).query(points)[0]))
    stands = ((longest > LEAST_LASH) & (highest > STANDING))[pieces]
    across = (np.abs(roots[:, 0]) - 0.01) / 0.04 + 0.003 * (pieces % 5)
    lashes = np.c_[across, 0.505 + 0.24 * out / (longest[pieces] + 1e-9), np.ones(len(out))]
    return np.where(stands[:, None], lashes, CLEAR) * (nearest < NEAR_LIDS)[pieces, None]
