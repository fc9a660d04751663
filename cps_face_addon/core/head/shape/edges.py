"""Bringing the head's lids and lips onto the photo's, and its lids onto the eyeballs."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array, length, unit
from ...face.landmarks import topology
from ...face.model.eyeball import RADIUS, Eyeball, radius_at
from ...face.model.openings import Opening, openings
from ...face.parts.aperture import Aperture
from ...face.parts.parsing import Parts
from ...face.proxy.proxy import Proxy
from ...face.proxy.wrapping import Guide, Wrap

SIGMAS = (0.001, 0.0004)  # metres, along an edge and across it
SHUT_SIGMAS = (0.01, 0.002)  # of shut lids, whose dark line is mostly lashes
GAP_SIGMA = 0.04  # more, as a share of the gap between the lips, whose keys are only roughly right
MOST_MISS = 0.003  # that is made up for after the wrap
LEAST_MOTION = 0.0015  # keys that move a lip less than this do not take up its miss
LID_THICKNESS, SUNK = 0.0009, 0.0005  # the least over the ball; of the lid's lining into it
OVERLAP = 0.0005  # of a shut upper lid, past the lower one
ROUNDS = 3


def apertures_of(parts: Parts, proxy: Proxy) -> dict[int, Aperture]:
    """By their place among `openings`."""
    middles = np.array([proxy.landmarks[outline].mean(0) for outline in topology.EYES])
    lids = [*(eye.lids for eye in parts.eyes), *parts.shut_lids]
    sides = (int(length(middles - aperture.patch.centre).argmin()) for aperture in lids)
    return dict(zip(sides, lids, strict=True)) | {2: parts.mouth.lips}


def edge_guides(apertures: dict[int, Aperture]) -> list[Guide]:
    guides = []
    for index, aperture in apertures.items():
        opening = openings()[index]
        pixels, count = on_edges(opening, aperture), len(opening.rim)
        sigmas = np.add(SIGMAS, (index == 2) * GAP_SIGMA * aperture.gap.max() / 1000)
        if index < 2 and not aperture.gap.any():
            sigmas = np.array(SHUT_SIGMAS)
        for way, sigma in zip(unit(aperture.patch.axes), sigmas, strict=True):
            guides.append(Guide(opening.rim, pixels, np.tile(way, (count, 1)), sigma))
    return guides


def with_lips_met(wrap: Wrap, values: Array, lips: Aperture) -> Wrap:
    """The lips must still meet at rest, so the keys that part them take up what is missing."""
    mouth = openings()[2]
    for _ in range(ROUNDS):
        wrap = with_keys_moved(wrap, values, mouth.spread @ _misses(wrap, values, mouth, lips))
    return wrap


def with_keys_moved(wrap: Wrap, values: Array, moves: Array) -> Wrap:
    """The keys share these moves of the posed head, by how much each moves a vertex already."""
    motion = (wrap.keys**2).sum(1)
    shares = values * motion / (motion @ values**2 + LEAST_MOTION**2)[:, None]
    return wrap.with_keys(wrap.keys + moves[..., None] * shares[:, None])


def with_lids_met(
    wrap: Wrap, values: Array, side: int, lids: Aperture | None, ball: Eyeball
) -> Wrap:
    """`lids` are those of an eye that is open in the photo."""
    socket, names = openings()[side], wrap.proxy.model.expression_names.tolist()
    blink = names.index(f"eyeBlink{topology.SIDES[side]}")
    near = np.flatnonzero((socket.loops < 11) & (length(wrap.rest - ball.centre) < 3 * RADIUS))
    rest, keys = wrap.rest.copy(), wrap.keys.copy()
    for _ in range(ROUNDS if lids else 1):
        if lids:
            rest += socket.spread @ _misses(replace(wrap, rest=rest), values, socket, lids)
        elif values[blink]:  # the shut lid is where the photo has it, and must stay there
            keys[near, :, blink] += rest[near] - _around(rest[near], socket.loops[near], ball)
        rest[near] = _around(rest[near], socket.loops[near], ball)
    keys[..., blink] += _meeting(rest + keys[..., blink], socket)
    for key in np.flatnonzero(np.abs(keys[socket.rim]).max((0, 1)) > 2e-4):
        posed = _around(rest[near] + keys[near, :, key], socket.loops[near], ball)
        keys[near, :, key] = posed - rest[near]
        keys[..., key] += _lifts(rest + keys[..., key], socket, ball)
    return replace(wrap.with_keys(keys), rest=rest)


def lids_shut(vertices: Array, socket: Opening, ball: Eyeball) -> Array:
    """Moves after which the upper lid meets the lower one, over the ball."""
    met = vertices + _meeting(vertices, socket)
    near = (socket.loops < 11) & (length(met - ball.centre) < 3 * RADIUS)
    met[near] = _around(met[near], socket.loops[near], ball)
    return met + _lifts(met, socket, ball) - vertices


def with_lips_sealed(wrap: Wrap) -> Wrap:
    """So that `mouthClose` undoes just what `jawOpen` does to the gap between these lips."""
    mouth, names = openings()[2], wrap.proxy.model.expression_names.tolist()
    keys, close = wrap.keys.copy(), names.index("mouthClose")
    for _ in range(2 * ROUNDS):
        gaps = mouth.across(keys[..., names.index("jawOpen")] + keys[..., close])
        keys[..., close] -= mouth.spread @ (gaps * (mouth.upper[:, None] - 0.5))
    return wrap.with_keys(keys)


def on_edges(opening: Opening, aperture: Aperture) -> Array:
    """Where the photo has each vertex of a rim."""
    x, places = np.linspace(*aperture.corners, 100), np.zeros((len(opening.rim), 2))
    for edge, own in zip(aperture.sealed, (opening.upper, ~opening.upper), strict=True):
        line = np.column_stack([x, np.interp(x, aperture.patch.xs, edge)])
        arc = np.append(0, length(np.diff(line, axis=0)).cumsum())
        places[own] = np.transpose(
            [np.interp(opening.along[own] * arc[-1], arc, a) for a in line.T]
        )
    return aperture.patch.to_image(places)


def _misses(wrap: Wrap, values: Array, opening: Opening, aperture: Aperture) -> Array:
    """Moves across the picture that would put a rim there, in the model's frame."""
    proxy, rim = wrap.proxy, opening.smooth @ wrap.posed(values)
    pixels = (on_edges(opening, aperture) - proxy.camera.project(rim)) * (1, -1)
    moves = (pixels * -rim[:, 2:] / proxy.camera.focal_px).clip(-MOST_MISS, MOST_MISS)
    return moves @ proxy.rotation[:2] / proxy.scale


def _meeting(vertices: Array, socket: Opening) -> Array:
    """Moves of the upper lid, up or down, onto the lower one."""
    moves = np.zeros(vertices.shape)
    for _ in range(ROUNDS):
        shut = socket.smooth @ (vertices + moves)
        lower = shut[~socket.upper]
        met = np.interp(shut[:, 0], lower[:, 0], lower[:, 1])
        misses = met - shut[:, 1] - OVERLAP * np.sin(np.pi * socket.along)
        moves[:, 1] += socket.spread @ (misses * socket.upper)
    return moves


def _lifts(vertices: Array, socket: Opening, ball: Eyeball) -> Array:
    """Moves that keep a stretched lid over the cornea between its vertices too."""
    lifts, ways = np.zeros(len(vertices)), unit(vertices - ball.centre)
    for _ in range(ROUNDS):
        out = socket.lid @ (vertices + ways * lifts[:, None]) - ball.centre
        short = ball.size * radius_at(unit(out)[:, 2]) + LID_THICKNESS - length(out)
        lifts += socket.lid.T @ np.maximum(short, 0) / (socket.lid.T @ (short > 0) + 1)
    return ways * (lifts * (socket.loops >= -1))[:, None]


def _around(points: Array, loops: Array, ball: Eyeball) -> Array:
    """Lids lie outside the ball, and their lining goes into it, so that no gap shows."""
    ways, out = unit(points - ball.centre), length(points - ball.centre)
    surface = ball.size * radius_at(ways[:, 2])
    least = surface + LID_THICKNESS * np.interp(loops, (-1, 0, 2), (0, 0.7, 1.3))
    out = np.where(loops < -1, ball.size * RADIUS - SUNK, np.maximum(out, least))
    return ball.centre + ways * out[:, None]
