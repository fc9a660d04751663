"""What the generated eyes, teeth and gums have in common."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...face.model.face_model import builtin_model
from ...face.model.openings import uv_islands


@dataclass(frozen=True)
class Piece:
    """A mesh in the model's frame, with a rectangle of the maps to itself."""

    rest: Array  # (n, 3)
    keys: Array  # (n, 3, 52) offsets
    quads: Array
    places: Array  # (n, 2) in its rectangle, from 0 to 1
    rectangle: Array  # (2, 2) its lowest and highest UVs
    paint: Callable[[Array], Array]  # the linear albedo (m, 3) at places (m, 2)
    iris: Array | None = None  # (n, 2) of an eye: across it from the pupil, in radii of the iris

    @property
    def uvs(self) -> Array:
        low, high = self.rectangle
        return (low + (high - low) * self.places)[self.quads].astype("f4")


def rectangle_of(vertices: Array) -> Array:
    """Around the largest UV island of the model's own part, which a piece replaces."""
    head, islands = builtin_model(), uv_islands()
    own = (
        head.uvs[islands == label] for label in np.unique(islands[vertices[head.polygons[:, 0]]])
    )
    uvs = max(own, key=lambda uvs: float(np.ptp(uvs[..., 0])))
    return np.array([uvs.min((0, 1)), uvs.max((0, 1))])


def capped_tube(half: int, rings: int) -> tuple[Array, Array, Array]:
    """A square of quads, 2 `half` to a side, with rings of quads around it.

    Returns each vertex's level, which is up to 1 on the cap and one more on each ring, and its
    azimuth, and the quads, which are anticlockwise seen from the cap.
    """
    y, x = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1) / half
    level = np.maximum(np.abs(x), np.abs(y))
    quarter = np.round(np.arctan2(y, x) / (np.pi / 2)) * np.pi / 2
    aside = (y * np.cos(quarter) - x * np.sin(quarter)) / np.maximum(level, 1e-9)
    azimuth = quarter + aside * np.pi / 4
    edge = np.flatnonzero(level == 1)
    edge = edge[np.argsort(azimuth[edge])]
    tube = np.vstack([edge, len(level) + np.arange(rings * len(edge)).reshape(rings, -1)])
    cap = np.arange(len(level)).reshape(2 * half + 1, -1)
    quads = np.vstack([sheet_quads(cap), sheet_quads(np.hstack([tube, tube[:, :1]]).T)])
    levels = np.append(level, np.repeat(np.arange(rings) + 2, len(edge)))
    return levels, np.append(azimuth, np.tile(azimuth[edge], rings)), quads


def sheet_quads(index: Array) -> Array:
    """Of a grid of vertices: anticlockwise if its rows go up and its columns right."""
    corners = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    return np.stack(corners, -1).reshape(-1, 4)
