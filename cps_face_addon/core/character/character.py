"""An artist's character as arrays: all of its meshes as one, at rest and in its own units."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..base.arrays import Array
from ..geometry.subdivision import next_corners, unique_edges
from ..settings import Bake, CharacterOptions

OPENING_KEYS = ("eyeBlinkRight", "eyeBlinkLeft", "jawOpen")
MOST_VERTICES = 500_000
WELD = 1e-6  # of its size, within which the two sides of a cut are one vertex


@dataclass(frozen=True)
class Channel:
    """One input of a material."""

    value: tuple[float, ...]
    tiles: dict[int, bytes] = field(default_factory=dict)  # its picture's files, by UDIM number
    linked: bool = False  # whether any nodes stand in for the value

    @property
    def is_blank(self) -> bool:
        """Of a colour: a light grey, as importers give."""
        return not self.linked and np.ptp(self.value) < 0.01 and self.value[0] > 0.4


@dataclass(frozen=True)
class Character:
    name: str
    vertices: Array  # (n, 3)
    corners: Array  # the vertices of one polygon after another, anticlockwise
    sizes: Array  # (polygons,)
    uvs: Array  # (corners, 2), NaN in a mesh that has none
    materials: Array  # (polygons,) places in `looks`
    looks: list[dict[str, Channel]]  # each material's albedo, roughness, specular and normal
    starts: Array  # (meshes + 1,) each one's first vertex
    frames: Array  # (meshes, 4, 4) from each one's own to the character's
    subdivided: Array  # (meshes,) bool: whether it has a subdivision of its own
    hair: Array  # (polygons,) bool: whether its object or its material is named so
    others: Array  # (n, 3) points of what is no part of it: what is left out, curves and particles
    pins: dict[int, Array]  # where the artist has said that landmarks lie
    new_uvs: bool = False  # whether the maps get a UV layer of their own
    keys: dict[str, Array] = field(default_factory=dict)  # offsets of its own `OPENING_KEYS`
    options: CharacterOptions = field(default_factory=CharacterOptions)

    @cached_property
    def digest(self) -> str:
        """Of all that its match depends on."""
        pins = np.array([(mark, *place) for mark, place in sorted(self.pins.items())], "f4")
        arrays = self.vertices, self.corners, self.sizes, pins, *self.keys.values()
        return hashlib.sha256(b"".join(a.astype("f4").tobytes() for a in arrays)).hexdigest()[:16]

    @cached_property
    def owners(self) -> Array:
        """Each corner's polygon."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def firsts(self) -> Array:
        """Each polygon's first vertex."""
        return self.corners[self.sizes.cumsum() - self.sizes]

    def polygon_means(self, values: Array) -> Array:
        """Of values at its corners."""
        return (np.add.reduceat(values, self.sizes.cumsum() - self.sizes).T / self.sizes).T

    @cached_property
    def welded(self) -> Array:
        """For each vertex, the one that stands for it. glTF cuts meshes apart at their seams."""
        edges, sides = unique_edges(self.corners, self.corners[next_corners(self.sizes)])
        cut, same = np.unique(edges[np.bincount(sides) == 1]), np.arange(len(self.vertices))
        if len(cut):
            reach = WELD * np.ptp(self.vertices, axis=0).max()
            pairs = KDTree(self.vertices[cut]).query_pairs(reach, output_type="ndarray")
            groups = components(pairs, len(cut))
            same[cut] = cut[np.unique(groups, return_index=True)[1]][groups]
        return same

    @cached_property
    def pieces(self) -> Array:
        """For each vertex, the number of its loose part."""
        corners = self.welded[self.corners]
        links = np.column_stack([corners, corners[next_corners(self.sizes)]])
        return components(links, len(self.vertices))[self.welded]

    @cached_property
    def triangles(self) -> Array:
        """Of welded vertices."""
        return self.welded[self.corners[fans(self.sizes)]]


@dataclass(frozen=True, kw_only=True)
class BakeOnto(Bake):
    character: Character

    def fingerprinted(self) -> list[Any]:
        own = self.character
        files = (file for look in own.looks for c in look.values() for file in c.tiles.values())
        arrays = own.uvs, own.subdivided, own.hair, own.others.astype("f4")
        texture = hashlib.sha256(b"".join([*(a.tobytes() for a in arrays), *files])).hexdigest()[
            :16
        ]
        return [*super().fingerprinted(), own.digest, texture, own.new_uvs, vars(own.options)]


def fans(sizes: Array) -> Array:
    """The corners (n, 3) of triangles that fill polygons of these sizes."""
    first, following = np.repeat(sizes.cumsum() - sizes, sizes), next_corners(sizes)
    own = np.arange(len(first))
    return np.column_stack([first, own, following])[(own != first) & (following != first)]


def components(links: Array, count: int) -> Array:
    """A label for each of so many vertices, of which these pairs are joined."""
    graph = sparse.coo_matrix((np.ones(len(links)), links.T), (count, count))
    return connected_components(graph, directed=False)[1]
