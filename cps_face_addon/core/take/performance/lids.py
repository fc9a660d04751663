"""Keeping the lids outside the eyeballs, which mixed keys and the skin's motion would not."""

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Array, length, unit
from ...face.model.openings import Opening, openings
from ...geometry.subdivision import subdivide
from ...head.parts.pieces import Piece

CLEARANCE = 0.0005  # metres from the ball to the lid's outside
ROUNDS = 3


class Lids:
    def __init__(self, eyes: list[Piece]) -> None:
        """The right eyeball and the left."""
        self._lids = [_Lid(*pair) for pair in zip(eyes, openings()[:2], strict=True)]

    def lifts(self, vertices: Array, values: Array) -> Array:
        """Moves of the head's `vertices`, in the model's frame, with these `values` of the keys."""
        moves = np.zeros(vertices.shape)
        for lid in self._lids:
            moves[lid.vertices] += lid.lifts(vertices[lid.vertices], values)
        return moves


class _Lid:
    def __init__(self, eye: Piece, socket: Opening) -> None:
        self.vertices = np.unique(socket.lid.indices)
        self._points = socket.lid[:, self.vertices]
        self._shares, self._outside = self._points.T.tocsr(), socket.loops[self.vertices] >= -1
        self._eye, self._centre = eye, (eye.rest.min(0) + eye.rest.max(0)) / 2
        smooth = subdivide(eye.quads, 2)[0]
        # The ball's front half, because the rest has the radius of that half's edge.
        self._smooth = smooth[smooth @ eye.rest[:, 2] > self._centre[2]]

    def lifts(self, vertices: Array, values: Array) -> Array:
        """They are along the radii, so each point stays over the same part of the ball."""
        ball = self._smooth @ (self._eye.rest + self._eye.keys @ values - self._centre)
        arms, lifts = vertices - self._centre, np.zeros((len(vertices), 1))
        under = KDTree(unit(ball), balanced_tree=False).query(unit(self._points @ arms))[1]
        wanted = length(ball[under]) + CLEARANCE
        ways = unit(arms) * self._outside[:, None]  # the lining stays in
        for _ in range(ROUNDS):
            short = wanted - length(self._points @ (arms + ways * lifts))
            lifts[:, 0] += self._shares @ np.maximum(short, 0) / (self._shares @ (short > 0) + 1)
        return ways * lifts
