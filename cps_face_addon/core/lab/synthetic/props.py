"""What a head wears or has before it, about the centre of its face."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from ...base.arrays import Array, length, smoothstep, unit
from ...base.noise import seeded_noise
from ...face.matte import Region
from ...geometry.raster import tube_quads
from .hull import BOTTOM, TOP, Hull, cartesian

SPOKES, RING = 10, 49  # vertices around a tube, and around a lens
EYE = np.array([0.032, 0.031])  # x and y of a lens's middle
RIMS = {"wire": (0.0004, 0.0009), "thick": (0.0013, 0.003)}  # radii in metres
GRID = 70, 128  # of a cloth's levels and azimuths
NECK = 0.07  # the largest radius, beyond which the hull is a chin
# The y of a body, and its half width and half depth there.
BODY = np.array([
    (-0.4, 0.22, 0.12), (-0.25, 0.215, 0.11), (-0.19, 0.19, 0.09), (-0.16, 0.13, 0.075),
    (-0.13, 0.07, 0.058), (-0.1, 0.045, 0.04), (0, 0.03, 0.03),
])  # fmt: skip


@dataclass(frozen=True)
class Piece:
    vertices: Array
    quads: Array
    region: Region | None  # None is a lens
    albedo: Array | None = None  # None is the person's skin


def joined(pieces: list[Piece]) -> tuple[Array, Array]:
    """Their vertices and quads as one mesh's."""
    starts = np.cumsum([0] + [len(piece.vertices) for piece in pieces])
    quads = [piece.quads + start for piece, start in zip(pieces, starts, strict=False)]
    return np.vstack([piece.vertices for piece in pieces]), np.vstack(quads)


def tube(line: Array, radius: Any, region: Region, albedo: Array | None = None) -> Piece:
    along = unit(np.gradient(line, axis=0))
    aside = unit(np.cross(along, (0.01, 0.02, 1)))[:, None]
    turn = np.arange(SPOKES)[:, None] * 2 * np.pi / SPOKES
    rings = aside * np.cos(turn) + np.cross(aside, along[:, None]) * np.sin(turn)
    vertices = line[:, None] + np.reshape(radius, (-1, 1, 1)) * rings
    return Piece(vertices.reshape(-1, 3), tube_quads(len(line), SPOKES), region, albedo)


def capsule(start: Any, end: Any, radius: float, albedo: Array | None = None) -> Piece:
    turn, way = np.linspace(0.01, np.pi - 0.01, 16), unit(np.subtract(end, start))
    line = np.where(turn[:, None] < np.pi / 2, start, end) - radius * np.outer(np.cos(turn), way)
    return tube(line, radius * np.sin(turn), Region.OBJECT, albedo)


def dye(random: Generator, most: float = 0.7) -> Array:
    level = random.uniform(np.log(0.015), np.log(most))
    return np.exp(level + random.normal(0, 0.4, 3)).clip(0, 0.85)


def glasses(random: Generator, head: Array, kind: str) -> list[Piece]:
    """Round to square, a few with no lower rim. `kind` is a key of `RIMS`."""
    radius, turn = random.uniform(*RIMS[kind]), np.linspace(0, 2 * np.pi, RING)
    ring = np.column_stack([np.cos(turn), np.sin(turn)])
    ring = np.sign(ring) * abs(ring) ** random.uniform(0.45, 1)
    ring *= random.uniform((0.022, 0.013), (0.028, 0.023))
    ring[:, 0] += random.uniform(0, 0.2) * ring[:, 1] * (ring[:, 0] < 0)  # room for the nose
    middle = np.array(
        [max(EYE[0], ring[:, 0].max() + 0.007), EYE[1] + random.uniform(-0.008, 0.001)]
    )
    z = _front(head, middle, 0.02) + random.uniform(0.005, 0.011)
    rim = np.column_stack([ring + middle, z - 4 * (ring[:, 0] + 0.015) ** 2])
    inner, outer = (rim[np.argmax(ring @ (side, 0.5))] for side in (-1, 1))
    arch = inner * (0, 1, 1) + (0, 0.002, 0.003)
    wide = abs(head[(abs(head[:, 1] - 0.06) < 0.008), 0]).max() + radius
    hinge, ear = (max(outer[0], wide - 0.008), outer[1], outer[2] - 0.006), (wide, 0.042, -0.09)
    lines = [
        rim[: RING // 2 + 1] if random.random() < 0.12 else rim,
        np.array([inner, (inner + arch) / 2 + (0, 0.001, 0), arch]),
        np.vstack([outer, np.linspace(hinge, ear, 6)]),
    ]
    albedo = dye(random, 0.8 if kind == "wire" or random.random() < 0.3 else 0.05)
    centre = rim[:-1].mean(0)
    lens = centre + np.linspace(1, 0.001, 8)[:, None, None] * (rim[:-1] - centre)
    lens[..., 2] += 4 * (0.022**2 - length(lens[..., :2] - centre[:2]) ** 2)  # 125 mm of radius
    quads, pieces = tube_quads(8, RING - 1), []
    for side in (-1, 1):
        pieces += [tube(line * (side, 1, 1), radius, Region.FRAMES, albedo) for line in lines]
        pieces.append(Piece(lens.reshape(-1, 3) * (side, 1, 1), quads[:, ::-side], None))
    return pieces


def clothes(random: Generator, hull: Hull) -> list[Piece]:
    """A body, and a top with a collar, a round neck or a V."""
    size, (y, *halves) = random.uniform(0.9, 1.1), BODY.T

    def body(azimuth: Array, level: Array) -> Array:
        wide, deep = (np.interp(level, y, half) * size for half in halves)
        return 1 / np.hypot(np.sin(azimuth) / wide, np.cos(azimuth) / deep)

    azimuth, level = _grid(np.pi, BOTTOM, -0.08)
    neck = np.minimum(hull.radius(azimuth, level) - 0.002, NECK)  # where the head's own ends
    skin = _draped(random, azimuth, level, np.maximum(body(azimuth, level), neck), 0, Region.SKIN)
    dip = smoothstep(random.uniform(0.7, 1.5), -0.3, abs(azimuth[0])) * random.uniform(0.02, 0.11)
    azimuth, level = _grid(np.pi, BOTTOM, random.uniform(-0.15, -0.1) - dip)
    neck = hull.slack(2).radius(azimuth, level) * smoothstep(-0.24, -0.2, level)
    radius = np.maximum(body(azimuth, level), neck) + 0.003
    return [skin, _draped(random, azimuth, level, radius, random.uniform(0.0005, 0.004))]


def prop(random: Generator, head: Array, hull: Hull, kind: str) -> list[Piece]:
    """`kind` is a key of `spec.PROPS`."""
    if kind in ("scarf", "mask", "hat", "headscarf"):
        return [_worn(random, hull, kind)]
    if kind == "glasses":
        return [piece for piece in glasses(random, head, "thick") if piece.region]
    if kind == "none":
        return []
    tip = np.array([0.043, 0.002, 0]) if kind == "finger" else random.uniform(-1, 1, 3) * 0.05
    tip[1] -= 0.05 * (kind != "finger")
    angle = 0.07 if kind == "finger" else random.normal(8 * tip[0], 0.4)
    down, across = np.array([[np.sin(angle), -np.cos(angle), 0], [np.cos(angle), np.sin(angle), 0]])
    tip[2] = _front(head, (tip + 0.02 * down)[:2], 0.03) + 0.008
    if kind == "finger":
        return [capsule(tip, tip + 0.15 * down, 0.008)]
    if kind == "microphone":
        ball, albedo = random.uniform(0.006, 0.026), dye(random, 0.2)
        tip[2] += ball + random.uniform(0, 0.03)
        return [
            capsule(tip, tip + random.uniform(0.001, 0.03) * down, ball, albedo),
            capsule(tip, tip + 0.35 * down, ball * random.uniform(0.2, 0.6), dye(random, 0.2)),
        ]
    wrist, spread = tip + 0.17 * down, random.uniform(0.016, 0.026)
    pieces = [capsule(wrist, wrist + 0.3 * down, 0.03)]
    for place, short in zip(range(-2, 3), (0.07, 0.01, 0, 0.008, 0.03), strict=True):
        knuckle = tip + (0.085 + short / 2) * down + 0.018 * place * across
        end = tip + (short + 0.04 * random.random() ** 3) * down + spread * place * across
        pieces += [capsule(end, knuckle, 0.0088), capsule(knuckle, wrist, 0.014)]
    return pieces


def _worn(random: Generator, hull: Hull, kind: str) -> Piece:
    across = abs(np.linspace(-1, 1, GRID[1]))
    if kind == "scarf":
        top = random.uniform(-0.095, -0.005) + random.uniform(-0.03, 0.04) * across
        azimuth, level = _grid(np.pi, random.uniform(-0.22, -0.15), top)
    elif kind == "mask":
        top = random.uniform(-0.01, 0.02) - 0.02 * across
        azimuth, level = _grid(random.uniform(0.9, 1.3), -0.088 + 0.04 * across**2, top)
    elif kind == "hat":
        azimuth, level = _grid(np.pi, random.uniform(0.06, 0.11) - 0.07 * across, TOP)
    else:
        azimuth, level = _grid(np.pi, -0.2, TOP)
    loose = 0.001 if kind == "mask" else random.uniform(0.002, 0.012)
    radius = hull.slack(5).radius(azimuth, level) + loose
    piece = _draped(random, azimuth, level, radius, loose / 2)
    if kind != "headscarf":
        return piece
    x, y, z = piece.vertices.T
    wide, tall = random.uniform((0.052, 0.065), (0.072, 0.095))
    out, front = np.hypot(x / wide, (y - 0.005) / tall), z > -0.08
    opening = front & (out < 1)
    piece.vertices[opening, :2] /= out[opening, None].clip(0.8)  # onto its edge
    return Piece(
        piece.vertices, piece.quads[~opening[piece.quads].all(1)], piece.region, piece.albedo
    )


def _grid(reach: float, bottom: Any, top: Any) -> tuple[Array, Array]:
    azimuth, share = np.meshgrid(np.linspace(-reach, reach, GRID[1]), np.linspace(0, 1, GRID[0]))
    return azimuth, bottom + (top - bottom) * share


def _draped(
    random: Generator,
    azimuth: Array,
    level: Array,
    radius: Array,
    folds: float,
    region: Region = Region.CLOTH,
) -> Piece:
    """With `folds` metres deep."""
    places = cartesian(azimuth, level, radius).reshape(-1, 3) / random.uniform(0.015, 0.1, 3)
    radius = radius + folds * abs(seeded_noise(0)(places, random.random(3))).reshape(GRID)
    quads = tube_quads(*GRID).reshape(-1, GRID[1], 4)[:, :-1, ::-1].reshape(-1, 4)
    albedo = dye(random) if region == Region.CLOTH else None
    return Piece(cartesian(azimuth, level, radius).reshape(-1, 3), quads, region, albedo)


def _front(head: Array, place: Array, reach: float) -> float:
    """The foremost z around an x and y."""
    return float(head[length(head[:, :2] - place) < reach, 2].max(initial=-0.03))
