"""Soft regions of the head, from 0 to 1 at each of its vertices. They are model-labelled, in mm on
the mean head: x to its left, y up from the ears, and z forwards.
"""

from functools import cache

import numpy as np

from ..base.arrays import Array, length, smoothstep
from ..face.model.ears import ears
from ..face.model.face_model import Part, builtin_model, unsided
from ..face.model.openings import face_island, lid_loops

# Ellipsoids on the left side, and their mirror images: the centre and the half axes.
BLOBS = {
    "forehead": ((8, 66, 88), (62, 36, 50)),
    "inner forehead": ((0, 64, 92), (44, 34, 40)),
    "outer forehead": ((38, 60, 78), (36, 32, 45)),
    "glabella": ((4, 38, 98), (20, 24, 30)),
    "frown": ((4, 37, 99), (16, 17, 20)),
    "bridge": ((5, 12, 98), (15, 16, 25)),
    "nose": ((3, -6, 108), (20, 26, 22)),
    "eye corner": ((54, 19, 68), (20, 24, 28)),
    "under eye": ((31, 4, 84), (24, 13, 25)),
    "fold": ((30, -38, 86), (24, 38, 32)),
    "mouth": ((6, -47, 98), (34, 22, 30)),
    "chin": ((3, -74, 90), (28, 20, 30)),
    "brow": ((32, 38, 88), (42, 22, 50)),
}
HAIR_REACH = -0.05  # metres inside the face's outline, beyond which no hair can be bound
# By degrees from the front: the height of a beard's upper edge.
BEARD_LINE = ((0, 8, 15, 30, 55, 72, 80), (-27, -26, -24, -18, -8, 12, 12))


def blob(name: str, side: int = 0) -> Array:
    """`side` is 1 for the left alone, and -1 for the right."""
    head, (centre, axes) = builtin_model(), BLOBS[name]
    points = 1000 * head.mean
    inside = smoothstep(1, 0.55, length((np.c_[abs(points[:, 0]), points[:, 1:]] - centre) / axes))
    half = smoothstep(-8, 8, side * points[:, 0]) if side else 1
    return (inside * half * (head.parts == Part.SKIN)).astype("f4")


def by_keys(table: dict[str, dict[str, float]]) -> Array:
    """(vertices, keys) from each key's amounts of `BLOBS`. A sided key keeps to its side."""
    head = builtin_model()
    found = np.zeros((len(head.mean), len(head.expression_names)), "f4")
    for own, name in zip(found.T, head.expression_names.tolist(), strict=True):
        side = name.endswith("Left") - name.endswith("Right")
        for region, amount in table.get(unsided(name), {}).items():
            np.maximum(own, amount * blob(region, side), out=own)
    return found


def bearing() -> Array:
    """Degrees round the head, from the front either way."""
    x, _, z = builtin_model().mean.T
    return np.degrees(np.arctan2(np.abs(x), z))


@cache
def on_ears() -> Array:
    return ears(builtin_model()).astype("f4")


@cache
def bare() -> Array:
    """Where no hair grows: ears, lips, lids and all that lies inside."""
    head = builtin_model()
    lids = smoothstep(9, 6, np.minimum(lid_loops(), 99))
    return np.max([on_ears(), head.lips, lids, head.parts != Part.SKIN], 0).astype("f4")


def hair_bearing() -> Array:
    """Whether single hairs can be bound to each quad."""
    head = builtin_model()
    return face_island() & (head.face_region[head.polygons] > HAIR_REACH).any(1)


def beard() -> Array:
    """Where one can grow: from the cheeks' line to the top of the throat."""
    _, y, z = 1000 * builtin_model().mean.T
    under = smoothstep(3, -3, y - np.interp(bearing(), *BEARD_LINE))
    throat = smoothstep(-6, 10, z - np.interp(y, (-115, -95, -50, 0), (70, 30, 14, 22)))
    return (under * throat * (1 - bare())).astype("f4")
