"""The inside of a character's mouth, and teeth that are joined to its skin. Lengths are metres."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..base.arrays import Array, dot, length, smoothstep, unit
from ..face.model.openings import openings
from ..geometry.laplacian import solve_sparse
from ..geometry.raster import mixing_matrix, vertex_normals
from ..head.parts.teeth import BITE_SLOPE
from .character import components
from .finding import Cage
from .matching import Match

BOX = ((-0.045, -0.04, -0.115), (0.045, 0.04, 0.007))  # of teeth and tongue, from the lips
GUMS = (0.009, 0.016)  # along the lining from the lips, over which it comes to lie on bone
CROWNS = (-0.0065, 0.009)  # below and above the plane of the bite
THICKNESS = (0.005, 0.011)  # of incisors and of molars
ARCH = 0.035  # from the lips back to its centre
SECTOR = 0.2  # radians: about a tooth


@dataclass(frozen=True)
class Mouth:
    """Of the cage's vertices."""

    lips: Array  # (3,) where they meet
    lining: Array  # bool: all that lies behind them
    bony: Array  # from 0 to 1: gums, tongue and teeth, if it has such teeth
    upper: Array  # from 0 on the jaw to 1 on the skull
    teeth: Array  # bool


def mouth_of(cage: Cage, points: Array, match: Match) -> Mouth:
    ours, edges, count = openings()[2], cage.edges[0], len(points)
    rim = ours.smooth @ match.fitted
    lips = rim[np.abs(ours.along - 0.5) < 0.15].mean(0)
    own, none = points - lips, np.zeros(count)
    is_skin = (match.sure > 0.5) & (match.mix @ ours.loops.clip(-1, 1) > -0.5)
    beyond = ((own < np.multiply(BOX[0], 1.2)) | (own > np.multiply(BOX[1], 1.2))).any(1)
    lining = _largest(edges, ~_largest(edges, is_skin | beyond)) & match.slits[2]
    spans = length(own[edges[:, 0]] - own[edges[:, 1]]) + 1e-9
    graph = sparse.csr_matrix((spans, edges.T), (count, count))
    depth = dijkstra(graph, False, np.flatnonzero(~lining), min_only=True).clip(0, 1)

    # Teeth face outwards, where the lining of lips and cheeks faces inwards.
    normals = vertex_normals(points, cage.triangles)
    height, outwards = own[:, 1] + BITE_SLOPE * own[:, 2], own[:, ::2] + (0, ARCH)
    radius, angle = length(outwards), np.arctan2(*outwards.T)
    crowns = (depth > GUMS[1]) & (height > CROWNS[0]) & (height < CROWNS[1])
    labial = crowns & (dot(normals[:, ::2], unit(outwards)) > 0.5)
    if not (labial & (np.abs(angle) < 0.5) & (own[:, 2] > -0.02)).any():
        return Mouth(lips, lining, none, none, none > 0)
    sectors, arch = ((angle + np.pi) / SECTOR).astype(int), np.zeros(int(2 * np.pi / SECTOR) + 1)
    np.maximum.at(arch, sectors[labial], radius[labial])
    behind = arch[sectors] - radius
    teeth = crowns & (behind > -0.001) & (behind < np.interp(np.abs(angle), (0.5, 1), THICKNESS))

    # A harmonic function from the upper lip to the lower is constant on all that stands out. It
    # nears a half further back, so the front teeth, and then all teeth, are held to their side too.
    across = mixing_matrix(edges, np.array([1.0, -1.0]), count)
    upper = match.mix @ (ours.spread @ (ours.upper - 0.5)) + 0.5
    for held in (~lining, ~lining | (teeth & (np.abs(angle) < 0.5)), ~lining | teeth):
        known = 1e-9 + 100.0 * held
        upper = solve_sparse(sparse.diags(known) + across.T @ across, known * (upper > 0.5))
    return Mouth(lips, lining, smoothstep(*GUMS, depth), smoothstep(0.42, 0.58, upper), teeth)


def _largest(edges: Array, chosen: Array) -> Array:
    """Of the connected sets of these vertices."""
    labels = components(edges[chosen[edges].all(1)], len(chosen))
    return chosen & (labels == np.bincount(labels, chosen).argmax())
