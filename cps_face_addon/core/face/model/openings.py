"""The built-in head's eye sockets and mouth, by the loops of edges around them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...base.arrays import Array, length, smoothstep
from ...geometry.subdivision import island_labels, polygon_edges, subdivide
from ..landmarks import topology
from .face_model import BuiltinModel, builtin_model

RIM_LOOP = 2  # from the UV seam around the lining, out to the edge that a camera sees
BLEND = 0.0015  # metres along the skin, over which one vertex of the rim gives way to the next
CLOSING_ROUNDS = 3
REACHES = (0.012, 0.012, 0.02)  # metres along the skin, over which it follows each rim


@dataclass(frozen=True)
class Opening:
    loops: Array  # (vertices,) counted out from the rim; the lining's are negative
    rim: Array  # (n,) vertices
    along: Array  # (n,) from 0 to 1, along each edge from the corner at -x
    upper: Array  # (n,) bool
    smooth: sparse.csr_matrix  # from the vertices to the rim as it lies once subdivided
    lid: sparse.csr_matrix  # likewise, to points all over the skin around the rim
    spread: Array  # (vertices, n) how the skin follows a move of the rim

    def across(self, vertices: Array) -> Array:
        """From the lower edge to the upper (n, 3), at each vertex of the rim."""
        rim, ends = self.smooth @ vertices, np.isin(self.along, (0, 1))
        top, bottom = (
            np.transpose([np.interp(self.along, self.along[edge], axis) for axis in rim[edge].T])
            for edge in (self.upper | ends, ~self.upper | ends)
        )
        return top - bottom

    def closing(self, vertices: Array, overlap: float = 0.0, upper_share: float = 0.5) -> Array:
        """Moves up and down (vertices, 3) after which the edges meet, or pass by `overlap`."""
        moves = np.zeros(vertices.shape)
        for _ in range(CLOSING_ROUNDS):
            gaps = self.across(vertices + moves)[:, 1] + overlap * np.sin(np.pi * self.along)
            moves[:, 1] -= self.spread @ (gaps * (self.upper + upper_share - 1))
        return moves


@cache
def openings() -> tuple[Opening, ...]:
    """The right eye, the left eye and the mouth."""
    return _openings(builtin_model(), smooth_head()[0], uv_islands())


def openings_of(head: BuiltinModel) -> tuple[Opening, ...]:
    """Likewise, of another head with these quads."""
    return _openings(head, subdivide(head.polygons, 2)[0], island_labels(head.polygons, head.uvs))


def _openings(head: BuiltinModel, smooth: sparse.csr_matrix, islands: Array) -> tuple[Opening, ...]:
    edges, count = polygon_edges(head.polygons)[0], len(head.mean)
    spans = length(head.mean[edges[:, 0]] - head.mean[edges[:, 1]])
    graph = sparse.csr_matrix((spans, edges.T), (count, count))
    face = islands == np.bincount(islands).argmax()
    agape, found = head.mean + head.expression @ head.pose_expression(jawOpen=1), []
    for outline, reach in zip((*topology.EYES, topology.MOUTH), REACHES, strict=True):
        seams = np.intersect1d(head.polygons[face], head.polygons[~face])
        near = seams[length(head.mean[seams] - head.landmarks.mean[outline].mean(0)).argmin()]
        lining = head.polygons[islands == islands[~face & (head.polygons == near).any(1)][0]]
        seam = np.intersect1d(seams, lining)
        loops = dijkstra(graph, False, seam, unweighted=True, min_only=True)
        loops[np.unique(lining)] *= -1
        loops -= RIM_LOOP
        rim = np.flatnonzero(loops == 0)
        rim = rim[np.argsort(head.mean[rim, 0])]
        x, y = head.mean[rim, 0], agape[rim, 1]
        away = np.minimum(dijkstra(graph, False, rim).T, 1)
        nearest = away.min(1, keepdims=True)
        spread = np.exp((nearest - away) / (BLEND + nearest / 4))
        spread *= smoothstep(reach, 0, nearest) / spread.sum(1, keepdims=True)
        along, upper = np.zeros(len(rim)), y > np.interp(x, x[[0, -1]], y[[0, -1]])
        for edge in (upper.copy(), ~upper):
            edge[[0, -1]] = True
            arc = np.append(np.zeros(1), length(np.diff(head.mean[rim[edge], :2], axis=0)).cumsum())
            along[edge] = arc / arc[-1]
        lid = smooth[np.abs(smooth @ np.minimum(loops, 99) - 6) < 5]
        found.append(Opening(loops, rim, along, upper, smooth[rim], lid, spread))
    return tuple(found)


@cache
def smooth_head() -> tuple[sparse.csr_matrix, Array]:
    """The head subdivided twice: the matrix from its vertices, and the quads."""
    return subdivide(builtin_model().polygons, 2)


@cache
def uv_islands() -> Array:
    """A label for each quad."""
    head = builtin_model()
    return island_labels(head.polygons, head.uvs)


def face_island() -> Array:
    """Whether each quad is in the largest island, which has the face."""
    islands = uv_islands()
    return islands == np.bincount(islands).argmax()


def lid_loops() -> Array:
    """Each vertex's loop around the nearer eye."""
    return np.minimum(*(eye.loops for eye in openings()[:2]))
