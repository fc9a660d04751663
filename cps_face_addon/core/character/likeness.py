"""Moving a character's skin to the person's shape, and giving it our keys.

With C from our vertices to theirs, their skin moves by C (person - fitted), and then along its
normals onto the person. Where C is unsure, as inside the mouth and on the ears, the moves are
smoothed: they minimise Σ sure (m - wanted)² + Σ_edges (Δm)² `SMOOTHING`.

A stylised head moves by person - average instead, and only broadly, so it keeps its proportions.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from ..base.arrays import Array, dot, length, smoothstep, transformed, unit
from ..face.landmarks.topology import SIDES
from ..face.model.ears import plain_skin
from ..face.model.face_model import builtin_model
from ..face.model.locating import similarity
from ..face.model.openings import smooth_head
from ..geometry.raster import mixing_matrix, triangles_of, vertex_normals
from ..head.shape.fitting import Fit
from ..head.shape.skeleton import over_neck
from .character import Character
from .finding import Cage
from .matching import Match
from .mouth import mouth_of
from .unfolding import unfolded
from .wearing import Wear, Worn, surface_of, under_hat

NECK = (-0.05, -0.008)  # metres above the line under the skull, over which the likeness comes in
THROAT = (-0.145, -0.095)  # and likewise in height
SEAM = 0.03  # metres from an open neck, which must still meet its body
SKULL, SKULL_WIDTH = (-0.035, -0.008), 0.022  # inside the face's outline; beyond, only broad moves
SMOOTHING, LEAST_SURE = 0.04, 0.003


class Likeness:
    """Of the cage's vertices, in the character's model frame: that of its `Match`."""

    def __init__(self, character: Character, match: Match, fit: Fit) -> None:
        head, self.cage, self.match = builtin_model(), Cage.of(character, match.polygons), match
        cage, face, names = self.cage, head.face_region > 0, head.expression_names.tolist()
        points, pieces = transformed(match.to_model, character.vertices), character.pieces
        self.before = points[cage.vertices]
        self.wear = Wear.of(character, points, pieces == pieces[cage.vertices[0]])
        self.mouth, self.stylised = mouth_of(cage, self.before, match), match.is_stylised(character)
        # How far its features become the person's.
        self.amount = 0.0 if self.stylised else character.options.shape_likeness
        # Lids without a slit stay as they are.
        fixed = tuple(side for side, slit in zip(SIDES, match.slits, strict=False) if not slit)
        self.still = np.array([name[:3] == "eye" and name.endswith(fixed) for name in names])
        person = fit.wrap.rest + fit.wrap.keys @ (match.values * self.still)
        self.from_person = similarity(person[face], match.fitted[face])
        person = transformed(self.from_person, person)

        edges, sides = cage.edges
        across = mixing_matrix(edges, np.array([1.0, -1.0]), len(self.before))
        self._form, self._sure = (across.T @ across).tocsr(), match.sure + LEAST_SURE
        self._smoother = splu((sparse.diags(self._sure) + SMOOTHING * self._form).tocsc())
        limit = cage.limit @ self.before
        places = match.mix @ (head.mean - match.fitted) + limit
        self._throat = smoothstep(*THROAT, places[:, 1])
        self.inside = self._smoothed(match.mix @ head.face_region[:, None])[:, 0]
        self._throat = np.maximum(self._throat, smoothstep(-0.02, 0, self.inside))
        ends = np.unique(edges[np.bincount(sides) == 1])
        if len(ends := ends[self.inside[ends] < -0.025]):
            graph = sparse.csr_matrix((length(across @ limit) + 1e-9, edges.T), (len(limit),) * 2)
            apart = dijkstra(graph, False, ends, min_only=True)
            self._throat *= smoothstep(0.002, SEAM, np.minimum(apart, 1))
        self.share = self._throat * smoothstep(*NECK, over_neck(places))

        smooth, quads = smooth_head()
        near = mixing_matrix(match.nearest, match.weights, smooth.shape[0])
        was, now = (
            unit(near @ vertex_normals(smooth @ own, triangles_of(quads)))
            for own in (match.fitted, person)
        )
        onto = smoothstep(-0.03, -0.005, self.inside) * (match.mix @ plain_skin(head)) * match.sure
        off = dot(limit - match.mix @ match.fitted, was) * onto
        moves = self._smoothed(match.mix @ (person - match.fitted) - now * off[:, None])
        broad = _broadly(match.fitted, person - match.fitted, limit)
        moves = broad + (moves - broad) * smoothstep(*SKULL, self.inside)[:, None]
        moves = self._for_cage(moves) * self.share[:, None]
        self.whole = unfolded(self.before, moves, cage.corners, cage.sizes)  # onto the person
        self.moves = self.amount * self.whole
        if self.stylised:
            own = transformed(similarity(fit.wrap.rest[face], head.mean[face]), fit.wrap.rest)
            moves = _broadly(head.mean, own - head.mean, limit)
            self.moves = character.options.shape_likeness * moves * self.share[:, None]
        self.hat_shift = np.zeros(3)
        if (hats := self.wear.kinds == Worn.HAT).any():
            skin = limit, vertex_normals(limit, cage.triangles), self.moves
            skull = smoothstep(*SKULL[::-1], self.inside) * self.share
            self.hat_shift, moves = under_hat(surface_of(character, points, hats), *skin, skull)
            self.moves += (moves - self.moves) * self.share[:, None]
        self.keys = self.carried(fit.wrap.keys * ~self.still)

    def carried(self, offsets: Array) -> Array:
        """Offsets (our vertices, 3, k) in the person's frame, as those of the cage."""
        turned = (self.from_person[:3, :3] @ offsets).reshape(len(offsets), -1)
        moves = self._for_cage(self._smoothed(self.match.mix @ turned))
        moves *= (self._throat * (1 - self.mouth.bony))[:, None]
        return moves.reshape(len(moves), 3, -1).astype("f4")

    def _smoothed(self, values: Array) -> Array:
        return self._smoother.solve(self._sure[:, None] * values)

    def _for_cage(self, moves: Array) -> Array:
        """Subdivision softens a move, so the cage must make a little more of it."""
        return moves + self.match.sure[:, None] * (moves - self.cage.limit @ moves)


def _broadly(vertices: Array, moves: Array, points: Array) -> Array:
    """The moves of our plain skin around each point, so that an ear goes along as a whole."""
    cubes = np.floor(vertices / (SKULL_WIDTH / 2)) @ (1, 1e3, 1e6)
    some = np.unique(np.where(plain_skin(builtin_model()) > 0.9, cubes, 0.5), return_index=True)[1]
    squares = cdist(points, vertices[some], "sqeuclidean").astype("f4")
    weights = np.exp(-0.5 * squares / SKULL_WIDTH**2)
    return weights @ moves[some] / (weights.sum(1, keepdims=True) + 1e-20)
