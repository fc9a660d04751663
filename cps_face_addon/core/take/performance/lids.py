"""Keeping the lids outside the eyeballs, which mixed keys and the skin's motion would not."""

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Array, length, unit
from ...face.model.openings import openings
from ...geometry.subdivision import subdivide
from ...head.parts.pieces import Piece

CLEARANCE = 0.0005  # metres from the ball to the lid's outside
ROUNDS = 3


class Lids:
    def __init__(self, eyes: list[Piece]) -> None:
        """The right eyeball and the left."""
        self._eyes, self._smooth = eyes, []
        for eye in eyes:  # its front half, because the rest has the radius of that half's edge
            smooth, depths = subdivide(eye.quads, 2)[0], eye.rest[:, 2]
            self._smooth.append(smooth[smooth @ depths > (depths.min() + depths.max()) / 2])

    def lifts(self, vertices: Array, values: Array) -> Array:
        """Moves of the head's `vertices`, in the model's frame, with these `values` of the keys."""
        moves = np.zeros(vertices.shape)
        for eye, smooth, socket in zip(self._eyes, self._smooth, openings()[:2], strict=True):
            centre = (eye.rest.min(0) + eye.rest.max(0)) / 2
            ball = smooth @ (eye.rest + eye.keys @ values) - centre
            # The lifts are along the radii, so each point stays over the same part of the ball.
            under = KDTree(unit(ball), balanced_tree=False).query(
                unit(socket.lid @ vertices - centre)
            )[1]
            wanted, lifts = length(ball[under]) + CLEARANCE, np.zeros(len(vertices))
            ways = unit(vertices - centre) * (socket.loops >= -1)[:, None]  # the lining stays in
            for _ in range(ROUNDS):
                lid = socket.lid @ (vertices + ways * lifts[:, None]) - centre
                short = wanted - length(lid)
                lifts += socket.lid.T @ np.maximum(short, 0) / (socket.lid.T @ (short > 0) + 1)
            moves += ways * lifts[:, None]
        return moves
