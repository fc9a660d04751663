"""Scalp hair as strands: guides that are combed over the hull, and clumps around them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from ...base.arrays import Array, dot, smoothstep, unit
from .hull import CENTRE, DOME, TOP, Hull, cartesian, outwards, polar

GUIDES, STEPS = 500, 24
# Degrees of azimuth, and the hairline's level there: forehead, temple, sideburn, ear and nape.
HAIRLINE = (0, 30, 46, 58, 68, 75, 80, 106, 122, 180), (105, 105, 85, 52, 12, 12, 54, 52, 0, -40)


@dataclass(frozen=True)
class Style:
    """Ranges in metres, from which each head draws its own."""

    length: tuple[float, float]
    combs: tuple[str, ...]  # parted, back or forward
    sides: float = 1.0  # their length's share of the top's
    lift: tuple[float, float] = (0, 0.15)  # the slope at which it leaves the scalp
    curl: tuple[float, float] = (0, 0)  # the radius
    hem: tuple[float, float] = (-0.4, -0.4)  # the y at which it is cut
    fringe: float = 0.0  # the chance of one
    recession: tuple[float, float] = (-0.008, 0.012)


STYLES = {
    "shaved": Style((0.002, 0.007), ("forward",), 0.7, (0.5, 1.5)),
    "short": Style((0.025, 0.08), ("parted", "back", "forward"), 0.4, (0.1, 1.0)),
    "receding": Style((0.01, 0.05), ("parted", "back"), 0.7, (0.1, 0.5), recession=(0.025, 0.11)),
    "combed": Style((0.1, 0.2), ("back",), hem=(-0.06, 0.02)),
    "fringe": Style((0.12, 0.35), ("parted",), hem=(-0.2, 0), fringe=1),
    "bob": Style((0.3, 0.32), ("parted",), hem=(-0.11, -0.03), fringe=0.3),
    "long": Style((0.32, 0.48), ("parted",), hem=(-0.32, -0.14), fringe=0.2),
    "curly": Style((0.06, 0.3), ("parted", "back"), 0.8, (0.3, 1.0), (0.004, 0.011)),
    "coiled": Style((0.012, 0.07), ("back",), 0.7, (3, 6), (0.0012, 0.003)),
}


def hair_albedo(random: Generator) -> Array:
    """From black to blond or red, and sometimes grey."""
    level = np.exp(random.triangular(np.log(0.008), np.log(0.02), np.log(0.6)))
    return level * np.exp(random.uniform(0, 0.8) * np.array([0.8, 0, -1]))


def groom(random: Generator, hull: Hull, style: Style, count: int, points: int) -> Array:
    """Strands (count, points, 3) from their roots."""
    roots = _roots(random, hull, style, count)
    guides, lengths = _guides(random, hull.slack(3), style, roots[:GUIDES])
    t = np.linspace(0, 1, points, dtype="f4")
    guides = np.maximum(1 - abs(t[:, None] * (STEPS - 1) - np.arange(STEPS)), 0) @ guides
    along = lengths[:, None] * t

    # A helix of radius r about each guide: r (cos a, sin a), where a grows by 2 pi in each pitch.
    radius = random.uniform(*style.curl)
    pitch = radius * random.uniform(2.5, 5)
    if not radius:  # waves
        pitch = random.uniform(0.05, 0.12)
        radius = pitch * 0.07 * random.random() ** 2
    phase, rate = random.uniform((0, 0.7), (2 * np.pi, 1.3), (len(guides), 2)).T[..., None]
    angle = (phase + 2 * np.pi * rate * along / pitch)[..., None]
    tangent = unit(np.gradient(guides, axis=1))
    aside = unit(np.cross(tangent, guides - CENTRE + 0.01))
    helix = np.cos(angle) * aside + (np.sin(angle) + 0.7) * np.cross(aside, tangent)
    guides = guides + radius * helix * smoothstep(0, pitch / 2, along)[..., None]

    own = KDTree(roots[:GUIDES]).query(roots + random.normal(0, 0.002, roots.shape))[1]
    clump = random.uniform(0, 0.8) * min(lengths.mean() / 0.05, 1)
    stray = random.uniform(0.002, 0.012) * np.sqrt(lengths[own]) + 0.2 * style.curl[0]
    stray *= np.exp(random.normal(0, 0.7, count))  # a few fly away
    # Each strand's offsets from its guide, and how much of each it has along its length.
    offsets = random.standard_normal((count, 4, 3)) * stray[:, None, None]
    offsets[:, 0] = roots - roots[own]
    shares = np.column_stack([1 - clump * t, t**2, np.sin(5 * t) / 2, np.sin(11 * t) / 3])
    return guides.astype("f4")[own] + shares.astype("f4") @ offsets.astype("f4")


def _roots(random: Generator, hull: Hull, style: Style, count: int) -> Array:
    """Evenly over the scalp, and thinner at the hairline."""
    azimuth, level = random.uniform((-np.pi, -0.05), (np.pi, TOP), (12 * count, 2)).T
    degrees, recession = np.degrees(abs(azimuth)), random.uniform(*style.recession)
    line = np.interp(degrees, *HAIRLINE) / 1000
    temples = np.interp(degrees, (0, 30, 50, 70), (random.uniform(0.5, 1), 1, 0.7, 0))
    line += recession * temples + max(recession - 0.06, 0) * 3 * (degrees > 50) * (level > 0.09)
    chance = smoothstep(-1, 1, (level - line) / random.uniform(0.002, 0.01))
    if recession > 0.075:  # a bald crown
        chance *= smoothstep(0.11, 0.085, level)
    chance *= np.cos(np.maximum(level - CENTRE[1], 0) / DOME)
    kept = random.choice(len(level), count, p=chance / chance.sum())
    azimuth, level = azimuth[kept], level[kept]
    return cartesian(azimuth, level, hull.radius(azimuth, level) - 0.001)


def _guides(random: Generator, hull: Hull, style: Style, roots: Array) -> tuple[Array, Array]:
    """Their points (n, STEPS, 3) and lengths."""
    count, (azimuth, root_level, _) = len(roots), polar(roots)
    high = smoothstep(0.04, 0.11, root_level)
    lengths = random.uniform(*style.length) * (style.sides + (1 - style.sides) * high)
    lengths *= random.uniform(0.8, 1.1, count)
    side = np.sign(roots[:, :1] - random.choice([0, random.uniform(-0.04, 0.04)]))
    comb = {
        "parted": side * (1, 0, 0) + (0, 0, random.uniform(-0.7, 0.1)),
        "back": np.array([random.normal(0, 0.2), 0.5, -1]) + 0 * side,
        "forward": unit(roots - CENTRE - (0, 0.1, -0.04)) + (random.normal(0, 0.3), 0, 0),
    }[name := random.choice(style.combs)]
    fringe = (abs(azimuth) < 0.9) & (high > 0.5) & (random.random() < style.fringe)
    comb[fringe] = roots[fringe] * (6, 0, 0) + (random.normal(0, 0.5), -0.3, 1)
    comb += random.normal(0, random.uniform(0.02, 0.25), comb.shape)
    lift, thickness = random.uniform(*style.lift), random.uniform(0.003, 0.014)
    volume = (thickness + 2 * style.curl[0]) * random.uniform(0.2, 1, count) * (0.4 + 0.6 * high)
    opening, ahead, tuck = random.uniform((0.75, -0.1, -0.08), (1.2, 0.5, 0.3))
    free = fringe | (name == "forward")

    path, step = [roots], lengths / (STEPS - 1)
    for index in range(1, STEPS):
        grown, (azimuth, level, _) = index * step[:, None], polar(path[-1])
        normal, hold = outwards(azimuth, level), 0.25 if name == "back" else 0.06
        way = comb * np.exp(-grown / hold) * (0.3 + high[:, None]) + (0, -0.35, 0)
        way[:, 2] += 0.35 * ahead * (level < -0.05) * (abs(azimuth) < 1.9)
        way = unit(way - normal * dot(way, normal)[:, None])
        way = unit(way + normal * (lift * np.exp(-grown / 0.04) - tuck * (level < 0)[:, None]))
        azimuth, level, radius = polar(path[-1] + way * step[:, None])
        clear = opening * smoothstep(0.115, 0.045, level) * smoothstep(-0.2, -0.1, level) * ~free
        azimuth = np.copysign(np.maximum(abs(azimuth), clear), azimuth)  # of the face
        least = hull.radius(azimuth, np.maximum(level, -0.1)) - 0.002
        least += volume * smoothstep(0, 0.02, grown[:, 0])
        path.append(cartesian(azimuth, level, radius + (least - radius).clip(0, step)))
    guides = np.stack(path, 1)

    brows = random.uniform(0.036, 0.07)
    before_face = free & (abs(polar(guides[:, -1])[0]) < 0.9) | fringe
    hem = np.where(before_face, brows, random.uniform(*style.hem))
    hem += random.normal(0, random.uniform(0.001, 0.008), count)
    kept = smoothstep(-1, 1, (guides[..., 1] - hem[:, None]) / step[:, None]).mean(1).clip(0.05)
    at = kept[:, None, None] * np.arange(STEPS)[:, None]
    return np.maximum(1 - abs(at - np.arange(STEPS)), 0) @ guides, lengths * kept
