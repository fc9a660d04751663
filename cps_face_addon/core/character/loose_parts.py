"""Moving what is not skin: eyeballs, teeth and glasses rigidly, and the rest with the skin."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..base.arrays import Array, length, smoothstep, transformed
from ..face.model.eyeball import RADIUS
from ..face.model.face_model import builtin_model
from ..face.model.openings import openings
from ..geometry.laplacian import solve_sparse
from ..geometry.raster import mixing_matrix
from ..geometry.subdivision import polygon_edges
from ..head.parts.eyes import gaze_keys, model_ball
from ..head.parts.teeth import BITE_SLOPE, with_jaw
from ..head.shape.fitting import Fit
from . import cartoon
from .character import OPENING_KEYS, Character
from .likeness import Likeness
from .mouth import BOX
from .swatches import GUM, TOOTH, around_eyes, in_mouth, on_eyeball
from .unfolding import unfolded
from .wearing import REACH, ROOM, TOUCH, Worn

# In metres in the model's frame.
BALL = (0.016, 0.045)  # the width of an eyeball
OVAL = 1.6  # the most by which that differs from its height, as under an uneven scale
BITE = (0.0, 0.006)  # above the lips, over which gums go from the jaw to the skull
SMALL, ROOTED = 0.06, 0.0008  # a lash's size; how much further from the skin its roots may be
GROWN = (0.15, 0.5)  # a small piece, or a large one, grows on the face if this share touches it
CHIN = (0.03, 0.015)  # or if it touches the face so near the midline, up to so far over the lips
NAPE = -0.03  # unless it reaches further back than this, as a scarf does
LOOSE = (0.045, 0.02)  # from the skin, over which clothes come to follow it


class Kind(IntEnum):
    SKIN = 0
    OTHER = 1
    TEETH = 2
    RIGHT_EYE = 3
    LEFT_EYE = 4


@dataclass(frozen=True)
class Motion:
    """Of those of a character's vertices that have any, in its model frame."""

    vertices: Array
    moves: Array  # (n, 3) to the person's shape
    keys: Array  # (n, 3, 52)
    eyes: Array  # (eyeballs, 2, 3) their centres before and after
    swatches: Array  # (n, 3) see `swatches.py`
    kinds: Array  # (n,) a `Kind`


def whole_motion(character: Character, likeness: Likeness, fit: Fit) -> Motion:
    points, cage = transformed(likeness.match.to_model, character.vertices), likeness.cage
    place, pieces = cage.places(character), character.pieces
    loose = likeness.wear.kinds != Worn.NOTHING
    chosen, mouth = np.flatnonzero((place >= 0) | loose), likeness.mouth
    points, place, pieces, loose = (own[chosen] for own in (points, place, pieces, loose))
    on_skin = np.dstack([likeness.moves, likeness.keys]).astype("f4")
    on_bone = _teeth(likeness.before, mouth.upper, likeness, fit) if mouth.bony.any() else on_skin
    motion = (on_skin + mouth.bony[:, None, None].astype("f4") * (on_bone - on_skin))[place]
    kinds, eyes = np.where(loose, Kind.OTHER, Kind.TEETH * mouth.teeth[place]), []
    swatches = np.where((kinds == Kind.TEETH)[:, None], TOOTH, GUM).astype("f4")
    swatches[:, 2] = np.maximum(mouth.bony, mouth.lining * character.new_uvs)[place] * ~loose
    if loose.any():
        pieces = np.unique(pieces, return_inverse=True)[1]
        low, high = _boxes(points, pieces)
        small, own = (high - low).max(1)[pieces] < SMALL, points[loose]
        mix, roots = _beside(likeness.before, own, pieces[loose], small[loose])
        swatches[loose] = around_eyes(own, roots, pieces[loose], likeness) * small[loose, None]
        swatches *= not likeness.stylised  # whose eyes would be taken for films
        soft = (mix @ on_skin.reshape(len(on_skin), -1)).reshape(-1, *on_skin.shape[1:])
        soft[..., 0] = _unfolded(character, chosen[loose], own, soft[..., 0])
        balls = [_eyeball(side, points, pieces, low, high, likeness) for side in (0, 1)]
        teeth = loose & ((low - mouth.lips > BOX[0]) & (high - mouth.lips < BOX[1])).all(1)[pieces]
        teeth &= low[pieces, 2] < mouth.lips[2] + TOUCH / 2  # or it is a moustache
        worn = ~np.any([teeth, *(ball[0] for ball in balls if ball)], 0)[loose]
        if worn.any():
            soft[worn] = _worn(character, chosen[loose][worn], own[worn], soft[worn], likeness)
        motion[loose] = soft
        for side, ball in enumerate(balls):
            if ball:
                own, moves = points[ball[0]], motion[ball[0], :, 0]
                motion[ball[0]], centres = _as_eye(own, moves, ball[1], side, likeness, fit)
                swatches[ball[0]] = on_eyeball(own - centres[0])
                kinds[ball[0]] = Kind.RIGHT_EYE + side
                eyes.append(centres)
        if teeth.any():
            own = chosen[teeth]
            triangles = character.triangles[np.isin(character.triangles[:, 0], own)]
            triangles = np.searchsorted(own, triangles)
            upper = _upper(points[teeth] - mouth.lips, pieces[teeth], triangles)
            upper = upper[np.searchsorted(own, character.welded[own])]
            motion[teeth], kinds[teeth] = _teeth(points[teeth], upper, likeness, fit), Kind.TEETH
            swatches[teeth] = in_mouth((high - low)[pieces[teeth]])
    centres = np.reshape(eyes, (-1, 2, 3))
    return Motion(chosen, motion[..., 0], motion[..., 1:], centres, swatches, kinds)


def give_blinks(character: Character, to_model: Array, motion: Motion) -> bool:
    """To the `motion` of a cartoon with no lids, if its eyes are found. No other key may then pull
    a socket off its eye. An eye in one piece has no pupil of its own, and gets our swatch.
    """
    eyes, pieces = cartoon.find_eyes(character), character.pieces[motion.vertices]
    if not (eyes and np.isin(eyes.pieces, pieces).all()):
        return False
    points, names = (
        character.vertices[motion.vertices] @ eyes.turn.T,
        builtin_model().expression_names,
    )
    soft, (low, high) = (
        (motion.kinds == Kind.SKIN) | motion.keys.any((1, 2)),
        _boxes(points, pieces),
    )
    for box in eyes.boxes:
        motion.keys[...] *= (
            1 - (cartoon.socket(points, box) * (motion.kinds < Kind.RIGHT_EYE))[:, None, None]
        )
    for name, piece, box in zip(OPENING_KEYS, eyes.pieces, eyes.boxes, strict=False):
        width = np.ptp(box[:, 0])
        ball = ((low > low[piece] - width / 4) & (high < high[piece] + width / 4)).all(1)[pieces]
        offsets = cartoon.blink(points, ball, soft & ~ball, box)
        motion.keys[..., names.tolist().index(name)] = offsets @ eyes.turn @ to_model[:3, :3].T
        centre = np.append(box.mean(0)[:2], box[1, 2] - width / 2)
        motion.swatches[ball] = on_eyeball(points[ball] - centre) * (pieces[ball] == piece).all()
    return True


def _boxes(points: Array, labels: Array) -> tuple[Array, Array]:
    """For each label, the least and the greatest coordinates."""
    low, high = np.full((2, labels.max() + 1, 3), np.inf) * [[[1]], [[-1]]]
    np.minimum.at(low, labels, points)
    np.maximum.at(high, labels, points)
    return low, high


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


def _worn(
    character: Character, vertices: Array, points: Array, motion: Array, likeness: Likeness
) -> Array:
    """Their `motion` with the skin, less what they do not follow. Only what grows on the face has
    keys. Hats, glasses and the like keep their shape, and move to where they still fit.
    """
    cage, pieces = likeness.cage, np.unique(character.pieces[vertices], return_inverse=True)[1]
    values = np.c_[likeness.before, likeness.inside]
    skin = cage.subdivided(values, min(cage.levels_within(120_000), 2))[0]
    apart, nearest = KDTree(skin[:, :3]).query(points)
    touching = (apart < TOUCH) & (skin[nearest, 3] > 0)
    bearded = (np.abs(points[:, 0]) < CHIN[0]) & (points[:, 1] < likeness.mouth.lips[1] + CHIN[1])
    low, high = _boxes(points, pieces)
    large, bearded = (high - low).max(1) > SMALL, bearded & (low[pieces, 2] > NAPE)
    grown = np.bincount(pieces, touching) > np.where(large, GROWN[1], GROWN[0]) * np.bincount(
        pieces
    )
    grown = (grown | (np.bincount(pieces, touching & bearded) > 0))[pieces]
    motion[~grown, :, 1:] = 0
    things, kinds = likeness.wear.things[vertices], likeness.wear.kinds[vertices]
    motion[..., 0] *= np.where(kinds == Worn.CLOTHES, smoothstep(*LOOSE, apart), 1)[:, None]
    hat = (kinds == Worn.HAT) & (large[pieces] | ~grown)  # brows may share its object
    motion[hat] = 0
    motion[hat, :, 0] = likeness.hat_shift
    is_loose = np.bincount(things, grown) <= np.bincount(things) / 2
    for own in (things == n for n in np.unique(things[(kinds == Worn.TRINKET) & is_loose[things]])):
        x = points[own, 0]
        is_pair = np.abs(x).min() > 0.03  # as earrings are
        for part in (own & (points[:, 0] > 0), own & (points[:, 0] < 0)) if is_pair else [own]:
            if part.any():
                moves, gaps = motion[part, :, 0], apart[part]
                shift = np.average(moves, 0, 1 / (gaps + TOUCH) ** 2)
                front = points[part, 2] > likeness.mouth.lips[2] - 0.03
                shift[2] = (moves[:, 2] - ROOM * gaps)[front].max(initial=shift[2])
                motion[part] = 0
                motion[part, :, 0] = shift
    return motion


def _unfolded(character: Character, vertices: Array, points: Array, moves: Array) -> Array:
    whole = np.isin(character.firsts, vertices)
    welded = character.welded[character.corners[whole[character.owners]]]
    corners = np.searchsorted(vertices, welded)
    moves = unfolded(points, moves, corners.clip(0, len(points) - 1), character.sizes[whole])
    return moves[np.searchsorted(vertices, character.welded[vertices])]


def _eyeball(
    side: int, points: Array, pieces: Array, low: Array, high: Array, likeness: Likeness
) -> tuple[Array, Array] | None:
    """Which vertices it has with its iris and cornea, and the points of the ball alone."""
    sizes, middles = high - low, (low + high) / 2
    socket = likeness.match.fitted[model_ball(side)].mean(0)
    is_round = sizes[:, :2].max(1) < OVAL * sizes[:, :2].min(1)
    own = is_round & (length((middles - socket)[:, :2]) < 0.006) & (length(middles - socket) < 0.02)
    own &= sizes[:, 0] < BALL[1]
    if not (own.any() and (sizes[own, 0] > BALL[0]).any()):
        return None
    return own[pieces], points[pieces == np.argmax(own * sizes[:, 0])]


def _as_eye(
    points: Array, moves: Array, ball: Array, side: int, likeness: Likeness, fit: Fit
) -> tuple[Array, Array]:
    """Their motion, and the centres. `moves` are those of the skin beside them."""
    # |p|² = 2 p . centre + constant
    solved = np.linalg.lstsq(np.c_[2 * ball, np.ones(len(ball))], (ball * ball).sum(1), None)[0]
    centre, person = solved[:3], fit.eyes.balls[side]
    radius = RADIUS * person.size * length(likeness.from_person[0, :3])
    wanted = likeness.amount * (transformed(likeness.from_person, person.centre) - centre)
    shift, offsets = moves.mean(0) if likeness.stylised else wanted, points - centre
    scaled = offsets * (radius / np.median(length(ball - centre))) ** likeness.amount
    motion = np.dstack([shift + scaled - offsets, gaze_keys(scaled, side)])
    return motion, np.array([centre, centre + shift])


def _upper(points: Array, pieces: Array, triangles: Array) -> Array:
    """From 0 on the jaw to 1 on the skull. A piece that has both is divided where it is weakest."""
    height = points[:, 1] + BITE_SLOPE * points[:, 2]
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
    """They move as the middle of the upper lip does."""
    mouth, turn = openings()[2], likeness.from_person[:3, :3]
    lip = (mouth.smooth @ likeness.match.fitted)[mouth.upper & (np.abs(mouth.along - 0.5) < 0.3)]
    shift = likeness.moves[KDTree(likeness.before).query(lip)[1]].mean(0)
    own = transformed(np.linalg.inv(likeness.from_person), points + shift)
    keys = turn @ with_jaw(fit.wrap, own) * (1 - upper[:, None, None])
    return np.dstack([shift - likeness.amount * keys @ likeness.match.values, keys]).astype("f4")
