"""What a character wears on and around its head. Lengths are metres in the model's frame."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, dot, length, smoothstep
from .character import Character, components

REACH = (0.25, 0.15)  # from the head, over which long hair comes to follow it
THROAT, CROWN = -0.13, 0.1  # the heights between which glasses and earrings lie
SHOULDERS = -0.2  # down to which a helmet may reach
JOINED = 0.005  # pieces that share a cube of this size are one thing
STRANDS = 60  # more pieces than a hat has
COVERED = (0.035, 0.015)  # from a hat, over which the skull comes to move with it
ROOM = 0.7  # of a gap between skin and thing, that may be used up
TOUCH = 0.004
SAMPLES = 20_000


class Worn(IntEnum):
    NOTHING = 0  # skin, or too far from the head to matter
    TRINKET = 1  # glasses and earrings, and all else that lies at the face
    HAT = 2
    HAIR = 3
    CLOTHES = 4  # all that hangs on the body


@dataclass(frozen=True)
class Wear:
    """For each of the character's vertices."""

    things: Array  # labels
    kinds: Array  # `Worn`

    @classmethod
    def of(cls, character: Character, points: Array, skin: Array) -> "Wear":
        """A thing is an object, or in the `skin`'s own object a material. If that is the skin's
        material, or is on the body too, it falls apart into what touches.
        """
        meshes = np.repeat(np.arange(len(character.frames)), np.diff(character.starts))
        materials, named = np.zeros((2, len(points)), int)
        materials[character.corners] = character.materials[character.owners]
        named[character.corners] = character.hair[character.owners]
        labels = _numbered(meshes, materials * np.isin(meshes, meshes[skin]), named * ~skin)
        mixed = np.bincount(labels, skin | (points[:, 1] < SHOULDERS))[labels] > 0
        cubes = np.floor(points / JOINED).astype(int) * mixed[:, None]
        cells = _numbered(labels, skin, *cubes.T) + len(points)
        links = np.column_stack([character.pieces, cells])
        things = _numbered(components(links, cells.max() + 1)[cells])

        def has(chosen: Array) -> Array:
            return np.bincount(things, chosen)[things] > 0

        pieces = np.bincount(things[np.unique(character.pieces, return_index=True)[1]], None, 1)
        is_high = has(points[:, 1] > CROWN)
        rules = {
            Worn.NOTHING: skin | ~has(length(points) < REACH[0]),
            Worn.HAIR: has(named) | (is_high & (pieces.take(things, mode="clip") > STRANDS)),
            Worn.HAT: is_high & ~has(points[:, 1] < SHOULDERS),
            Worn.CLOTHES: has(points[:, 1] < THROAT),
        }
        return cls(things, np.select(list(rules.values()), list(rules), Worn.TRINKET))


def _numbered(*columns: Array) -> Array:
    """A label for each different row."""
    labels = np.zeros(len(columns[0]), int)
    for column in (own.astype(int) - int(own.min()) for own in columns):
        labels = np.unique(labels * (column.max() + 1) + column, return_inverse=True)[1]
    return labels


def surface_of(character: Character, points: Array, chosen: Array) -> Array:
    """The chosen vertices, and points all over their polygons, however large those are."""
    corners = points[character.triangles[chosen[character.triangles[:, 0]]]]
    areas = length(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)))
    if not areas.any():
        return points[chosen]
    random = np.random.default_rng(0)
    corners = corners[random.choice(len(areas), SAMPLES, p=areas / areas.sum())]
    inner = np.einsum("nk,nkc->nc", random.dirichlet((1, 1, 1), SAMPLES), corners)
    return np.vstack([points[chosen], inner])


def under_hat(
    hat: Array, skin: Array, normals: Array, moves: Array, skull: Array
) -> tuple[Array, Array]:
    """The hat's shift, and the skin's moves. A hat keeps its shape, so the `skull` (0 to 1) under
    it does too. The face stays the person's, but for what would come through.
    """
    gaps = KDTree(hat).query(skin)[0]
    covered, shift = smoothstep(*COVERED, gaps), np.average(moves, 0, 1 / (gaps + TOUCH) ** 4)
    brow = (covered > 0.5) & (skull < 0.5) & (normals[:, 2] > 0.5)
    shift[2] = (moves[:, 2] - ROOM * gaps)[brow].max(initial=shift[2])
    own = (moves - shift) * (1 - covered * skull)[:, None]
    through = np.maximum(dot(own, normals) - ROOM * gaps, 0) * covered
    return shift, shift + own - normals * through[:, None]
