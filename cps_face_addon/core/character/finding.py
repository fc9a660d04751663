"""Finding the face on a head or a whole body, and the skin that it belongs to."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..base.arrays import Array, length, transformed
from ..base.errors import InputError
from ..base.progress import Progress
from ..face.landmarks.topology import EYES, KEY_POINTS, MOUTH
from ..face.model.face_model import builtin_model
from ..face.model.locating import locate_face, similarity
from ..geometry.raster import triangles_of
from ..geometry.subdivision import next_corners, subdivide_polygons, subdivided, unique_edges
from .cartoon import find_features
from .character import OPENING_KEYS, Character, fans

LEAST_PINS = 4
LARGE = 0.1  # of the largest part's vertices: smaller ones may be hair over the face
HEAD_SHARE = 0.2  # of a body's length, which holds its head
AROUND, LOWEST = 0.22, -0.165  # metres in the model's frame, beyond which nothing is the head's


def find_face(character: Character, progress: Progress) -> tuple[Array, dict[int, Array]]:
    """The similarity (4, 4) that lays its face on the built-in model's, and its pins. A cartoon
    gets those from its features.
    """
    if len(character.pins) >= LEAST_PINS:
        return _by_pins(character.pins)
    for triangles, up in _candidates(character):
        progress.report(0.5)
        used, corners = np.unique(triangles, return_inverse=True)
        with suppress(InputError):
            return locate_face(
                character.vertices[used], corners.reshape(-1, 3), progress.part(0.5, 0.5), up
            ), character.pins
    if all(name in character.keys for name in OPENING_KEYS):
        return _by_its_keys(character), character.pins
    if features := find_features(character):
        return _by_pins(features | character.pins)
    raise InputError(
        f"No face was found on {character.name}. Give a human head or body, with any Mirror "
        f"modifier applied. On a stylised one, place at least {LEAST_PINS} of the pins: "
        f"{'; '.join(KEY_POINTS)}."
    )


def _by_pins(pins: dict[int, Array]) -> tuple[Array, dict[int, Array]]:
    return similarity(
        np.array(list(pins.values())), builtin_model().landmarks.mean[list(pins)]
    ), pins


def _by_its_keys(character: Character) -> Array:
    """Its eyes are where its blinks move most, and its mouth where its jaw's motion starts."""
    moves = [length(character.keys[name]) for name in OPENING_KEYS]
    right, left, jaw = (character.vertices[own > own.max() / 2] for own in moves)
    eyes = right.mean(0), left.mean(0)
    apart = length(jaw - np.mean(eyes, 0))
    places = np.array([*eyes, jaw[apart <= np.percentile(apart, 10)].mean(0)])
    marks = builtin_model().landmarks.mean
    return similarity(places, np.array([marks[outline].mean(0) for outline in (*EYES, MOUTH)]))


def _candidates(character: Character) -> Iterator[tuple[Array, Array | None]]:
    """All of it, and each of its ends with the way that that points. The likelier come first."""
    counts, triangles = np.bincount(character.pieces), character.triangles
    triangles = triangles[counts[character.pieces[triangles[:, 0]]] >= LARGE * counts.max()]
    points = character.vertices[triangles[:, 0]]
    extents = np.ptp(points, axis=0)
    ends = [
        (triangles[points @ up > (points @ up).max() - HEAD_SHARE * extents.max()], up)
        for up in np.vstack([np.eye(3), -np.eye(3)])
        if extents @ np.abs(up) > 0.7 * extents.max()
    ]
    ends.sort(key=lambda end: -len(end[0]))
    is_body = extents.max() > 2.5 * extents.min()
    yield from [*ends, (triangles, None)] if is_body else [(triangles, None), *ends]


def head_polygons(character: Character, to_model: Array) -> Array:
    """Which are skin of its head and neck. Skin is the loose part that lies nearest to a face."""
    points, head = transformed(to_model, character.vertices), builtin_model()
    nearest = KDTree(points).query(head.mean[head.calibration_region > 0])[1]
    skin = character.pieces == np.bincount(character.pieces[nearest]).argmax()
    outside = ~(skin & (length(points) < AROUND) & (points[:, 1] > LOWEST))
    return np.bincount(character.owners, outside[character.corners]) == 0


@dataclass(frozen=True)
class Cage:
    """Those polygons as a mesh of their own."""

    vertices: Array  # their numbers in the character
    corners: Array
    sizes: Array

    @classmethod
    def of(cls, character: Character, polygons: Array) -> "Cage":
        corners = character.welded[character.corners[polygons[character.owners]]]
        vertices, own = np.unique(corners, return_inverse=True)
        return cls(vertices, own, character.sizes[polygons])

    def places(self, character: Character) -> Array:
        """For each of the character's vertices, its place among these, or -1."""
        places = np.full(len(character.vertices), -1)
        places[self.vertices] = np.arange(len(self.vertices))
        return places[character.welded]

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """Pairs of vertices, and the edge from each corner to the next."""
        return unique_edges(self.corners, self.corners[next_corners(self.sizes)])

    @cached_property
    def triangles(self) -> Array:
        return self.corners[fans(self.sizes)]

    def levels_within(self, quads: int) -> int:
        return int(np.clip(1 + np.log2(quads / len(self.corners)) / 2, 1, 3))

    def subdivided(self, values: Array | sparse.csr_matrix, levels: int) -> tuple[Array, Array]:
        """Values at the finer vertices, and the triangles."""
        first, quads = self._once
        values, quads = subdivided(first @ values, quads, levels - 1, False)
        return values, triangles_of(quads)

    @cached_property
    def _once(self) -> tuple[sparse.csr_matrix, Array]:
        return subdivide_polygons(self.corners, self.sizes)

    @cached_property
    def limit(self) -> sparse.csr_matrix:
        """From its vertices to about where they lie once it is subdivided."""
        identity = sparse.identity(len(self.vertices), format="csr", dtype="f4")
        finer = self.subdivided(identity, min(self.levels_within(120_000), 2))[0]
        return finer[: len(self.vertices)]
