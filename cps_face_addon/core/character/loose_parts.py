"""Moving what is not skin: eyeballs and teeth rigidly, and all else with the skin beside it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..base.arrays import Array, length, smoothstep, transformed
from ..face.model.eyeball import RADIUS
from ..face.model.openings import openings
from ..geometry.laplacian import solve_sparse
from ..geometry.raster import mixing_matrix
from ..geometry.subdivision import polygon_edges
from ..head.parts.eyes import gaze_keys, model_ball
from ..head.parts.teeth import with_jaw
from ..head.shape.fitting import Fit
from .character import Character
from .likeness import Likeness
from .swatches import around_eyes, in_mouth, on_eyeball
from .unfolding import unfolded

# In metres in the model's frame.
BALL = (0.016, 0.045)  # the width of an eyeball
MOUTH = ((-0.045, -0.04, -0.105), (0.045, 0.04, 0.0))  # the box of teeth and tongue, from the lips
BITE = (0.0, 0.006)  # above the lips, over which gums go from the jaw to the skull
SMALL, ROOTED = 0.06, 0.0008  # a lash's size; how much further from the skin its roots may be
REACH = (0.25, 0.15)  # from the head, over which hair and clothes come to follow it


@dataclass(frozen=True)
class Motion:
    """Of those of a character's vertices that have any, in its model frame."""

    vertices: Array
    moves: Array  # (n, 3) to the person's shape
    keys: Array  # (n, 3, 52)
    eyes: Array  # (eyeballs, 2, 3) their centres before and after
    swatches: Array  # (n, 3) see `swatches.py`


def whole_motion(character: Character, likeness: Likeness, fit: Fit) -> Motion:
    points, cage = transformed(likeness.match.to_model, character.vertices), likeness.cage
    place, pieces = cage.places(character), character.pieces
    loose = (pieces != pieces[cage.vertices[0]]) & np.isin(
        pieces, pieces[length(points) < REACH[0]]
    )
    chosen = np.flatnonzero((place >= 0) | loose)
    points, place, pieces, loose = (own[chosen] for own in (points, place, pieces, loose))
    on_skin = np.dstack([likeness.moves, likeness.keys]).astype("f4")
    motion, eyes, swatches = on_skin[place], [], np.zeros((len(points), 3), "f4")
    if loose.any():
        pieces = np.unique(pieces, return_inverse=True)[1]
        low, high = np.full((2, pieces.max() + 1, 3), np.inf) * [[[1]], [[-1]]]
        np.minimum.at(low, pieces, points)
        np.maximum.at(high, pieces, points)
        small = (high - low).max(1)[pieces] < SMALL
        mix, roots = _beside(likeness.before, points[loose], pieces[loose], small[loose])
        swatches[loose] = (
            around_eyes(points[loose], roots, pieces[loose], likeness) * small[loose, None]
        )
        motion[loose] = (mix @ on_skin.reshape(len(on_skin), -1)).reshape(-1, *on_skin.shape[1:])
        motion[loose, :, 0] = _unfolded(
            character, chosen[loose], points[loose], motion[loose, :, 0]
        )
        for side in (0, 1):
            if found := _eyeball(side, points, pieces, low, high, likeness, fit):
                motion[found[0]] = found[1]
                eyes.append(found[2])
                swatches[found[0]] = on_eyeball(points[found[0]] + found[1][..., 0] - found[2][1])
        lips = (openings()[2].smooth @ likeness.match.fitted)[
            np.abs(openings()[2].along - 0.5) < 0.15
        ].mean(0)
        teeth = loose & ((low - lips > MOUTH[0]) & (high - lips < MOUTH[1])).all(1)[pieces]
        if teeth.any():
            triangles = np.searchsorted(
                chosen[teeth],
                character.triangles[np.isin(character.triangles[:, 0], chosen[teeth])],
            )
            upper = _upper(points[teeth] - lips, pieces[teeth], triangles)
            upper = upper[np.searchsorted(chosen[teeth], character.welded[chosen[teeth]])]
            motion[teeth] = _teeth(points[teeth], upper, likeness, fit)
            swatches[teeth] = in_mouth((high - low)[pieces[teeth]])
    return Motion(chosen, motion[..., 0], motion[..., 1:], np.reshape(eyes, (-1, 2, 3)), swatches)


def _beside(
    skin: Array, points: Array, pieces: Array, small: Array
) -> tuple[sparse.csr_matrix, Array]:
    """From the skin's vertices to these, and each one's root. A small piece goes with those."""
    apart, nearest = KDTree(skin).query(points, 4)
    weights = 1 / (apart + 1e-5) ** 3
    weights *= smoothstep(*REACH, length(points))[:, None] / weights.sum(1, keepdims=True)
    least = np.full(pieces.max() + 1, np.inf)
    np.minimum.at(least, pieces, apart[:, 0])
    roots = np.flatnonzero(~small | (apart[:, 0] < least[pieces] + ROOTED))
    tagged = np.c_[points, pieces]
    root = roots[KDTree(tagged[roots]).query(tagged)[1]]
    return mixing_matrix(nearest[root], weights[root], len(skin)), points[root]


def _unfolded(character: Character, vertices: Array, points: Array, moves: Array) -> Array:
    whole = np.isin(character.corners[character.sizes.cumsum() - character.sizes], vertices)
    corners = np.searchsorted(
        vertices, character.welded[character.corners[whole[character.owners]]]
    )
    moves = unfolded(points, moves, corners.clip(0, len(points) - 1), character.sizes[whole])
    return moves[np.searchsorted(vertices, character.welded[vertices])]


def _eyeball(
    side: int, points: Array, pieces: Array, low: Array, high: Array, likeness: Likeness, fit: Fit
) -> tuple[Array, Array, Array] | None:
    """Its vertices with those of its iris and cornea, their motion, and its centres."""
    sizes, middles = high - low, (low + high) / 2
    socket = likeness.match.fitted[model_ball(side)].mean(0)
    is_round = np.abs(sizes[:, 0] - sizes[:, 1]) < 0.2 * sizes[:, 0]
    own = is_round & (length((middles - socket)[:, :2]) < 0.006) & (length(middles - socket) < 0.02)
    own &= sizes[:, 0] < BALL[1]
    if not (own.any() and (sizes[own, 0] > BALL[0]).any()):
        return None
    ball = points[pieces == np.argmax(own * sizes[:, 0])]
    # |p|² = 2 p . centre + constant
    solved = np.linalg.lstsq(np.c_[2 * ball, np.ones(len(ball))], (ball * ball).sum(1), None)[0]
    centre, person = solved[:3], fit.eyes.balls[side]
    radius = RADIUS * person.size * length(likeness.from_person[0, :3])
    target, offsets = transformed(likeness.from_person, person.centre), points[own[pieces]] - centre
    scaled = offsets * radius / np.median(length(ball - centre))
    motion = np.dstack([target + scaled - centre - offsets, gaze_keys(scaled, side)])
    return own[pieces], motion, np.array([centre, target])


def _upper(points: Array, pieces: Array, triangles: Array) -> Array:
    """From 0 on the jaw to 1 on the skull. A piece that has both is divided where it is weakest."""
    height = points[:, 1] + 0.1 * points[:, 2]
    counts = np.maximum(np.bincount(pieces), 1)
    above, below = (
        np.bincount(pieces, own) / counts for own in (height > BITE[1], height < -BITE[1])
    )
    across = mixing_matrix(polygon_edges(triangles)[0], np.array([1.0, -1.0]), len(points))
    known = 1e-6 + (np.abs(height - BITE[0]) > BITE[1])
    divided = solve_sparse(sparse.diags(known) + across.T @ across, known * (height > 0))
    whole = np.bincount(pieces, height) > 0
    return np.where(
        (np.minimum(above, below) > 0.1)[pieces], smoothstep(0.3, 0.7, divided), whole[pieces]
    )


def _teeth(points: Array, upper: Array, likeness: Likeness, fit: Fit) -> Array:
    mouth, turn = openings()[2], likeness.from_person[:3, :3]
    middle = np.abs(mouth.along - 0.5) < 0.3
    shift = (
        mouth.smooth @ (transformed(likeness.from_person, fit.wrap.rest) - likeness.match.fitted)
    )[middle & mouth.upper].mean(0)
    own = transformed(np.linalg.inv(likeness.from_person), points + shift)
    keys = turn @ with_jaw(fit.wrap, own) * (1 - upper[:, None, None])
    return np.dstack([shift - keys @ likeness.match.values, keys])
