"""Guides: each is traced along the comb's way, laid on those under it, and cut."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from ...base.arrays import Array, dot, length, smoothstep, unit
from . import shell
from .combing import Comb
from .portrait import Sight, verdict
from .texture import Curl, Texture
from .tying import Tie, knot_on
from .volume import Volume

# All lengths are metres.
STRIDE = 0.004
ALONG = STRIDE * np.arange(141)  # the places on a path
SEGMENT, POINTS = 0.018, (4, 18)  # between a guide's points, and the range of their number
TO_ROOT = 1.35  # the power by which those crowd at the root, where it bends most
# Hair that lies on the head, by how thick it is: its length.
LENGTHS = ((0.0015, 0.005, 0.009, 0.02, 0.05), (0.003, 0.007, 0.028, 0.06, 0.11))
SLEEK = (0.65, 0.9), 0.12  # the `Comb.order` over which it comes to be this long, however flat
TOP = (0.06, 0.11)  # the y over which that holds, unless the sides are combed back too
KNOT_RADIUS = 0.018
OVERHANG = 0.008  # past the hairline, where no photo shows it
LONGEST_FRINGE, FOREHEAD_Z = 0.11, 0.06
BESIDE_EAR = 0.025, -0.05  # the z before it, and the y under it
CLEARANCE = 0.0025  # from the skin to the lowest guide, so that its hairs stay outside
# How far a lock stands out, strays aside, and ends early. Without these it is a helmet.
ROUGH, WANDER, RAGGED = 0.003, 0.002, 0.03
# The most by which a tip lifts, over its length, and the lengths from and up to which it does.
TOUSLED, STIFF = 0.25, (0.008, 0.02, 0.04, 0.12)
STRAY = 0.3  # radians by which a lock of short hair leaves the comb's way


@dataclass(frozen=True)
class Style:
    volume: Volume
    comb: Comb
    texture: Texture
    curl: Curl
    tie: Tie | None


@dataclass(frozen=True)
class _Paths:
    """Through the middle of the hair, and as long as any guide can be."""

    points: Array  # (guides, places, 3)
    thickness: Array  # (guides, places) of the hair there, less what the curls take
    rooted: Array  # (guides, places) whether they are over the scalp

    @property
    def on_scalp(self) -> Array:
        """How far each runs before it leaves that."""
        return _until(~self.rooted & (ALONG > 2 * STRIDE))


def guides_from(roots: Array, style: Style, sights: list[Sight]) -> Array:
    """(roots, points, 3)"""
    volume, random = style.volume, np.random.default_rng(0)
    stray = 1.6 if style.curl.tight else (1 - 0.9 * volume.long) * (1.15 - style.comb.order)
    stray *= not style.tie
    points = _traced(roots, style.comb.ways, volume, random.normal(0, STRAY * stray, len(roots)))
    thickness = shell.read(volume.thickness, points)
    thickness -= np.minimum(0.6 * style.curl.radius, 0.3 * thickness)
    paths = _Paths(points, thickness, shell.read(volume.scalp, points) > 0.3)

    if style.tie:
        return _tied(roots, paths, style, style.tie, random)
    to_hem = _until(points[..., 1] < shell.read(volume.hem, points))
    to_hem = np.maximum(to_hem, paths.on_scalp + OVERHANG)
    lying = _lying(roots, thickness, style) * random.uniform(0.75, 1.2, len(roots))
    lengths = lying ** (1 - volume.long) * to_hem**volume.long
    if style.curl.tight:  # it is cut in layers, so that ringlets end all over it
        lengths = np.minimum(lengths, (1 + volume.long) * lying + to_hem - paths.on_scalp)

    laid = _laid(roots, paths, lengths, style, random)
    lengths = _as_seen(laid, paths, np.minimum(lengths, to_hem), volume, sights)
    tips = shell.resampled(laid, 0.8 * lengths[:, None] / STRIDE)[:, 0]
    # A fringe that comes in from beyond the photo must not end along its edge.
    guessed = (tips[:, 2] > FOREHEAD_Z) & (verdict(sights, tips)[0] < 0.5) & (volume.long < 0.5)
    lengths -= (
        np.minimum(RAGGED, np.where(guessed, 0.6, 0.15) * lengths) * random.random(len(roots)) ** 2
    )
    count = int(np.clip(3 + np.percentile(lengths + thickness[:, 0], 90) / SEGMENT, *POINTS))
    power = TO_ROOT if count > POINTS[0] else 1
    places = np.outer(lengths / STRIDE, np.linspace(0, 1, count) ** power)
    return shell.resampled(laid, places).astype("f4")


def _tied(roots: Array, paths: _Paths, style: Style, tie: Tie, random: Generator) -> Array:
    """Each runs to the knot, and on into the tail or the bun."""
    knot = knot_on(style.volume.middle)
    apart = length(paths.points - knot)
    lengths = _until(apart < np.maximum(apart.min(1, keepdims=True) + 1e-4, KNOT_RADIUS))
    laid = _laid(roots, paths, np.maximum(lengths, STRIDE), style, random)
    lying = np.outer(lengths / STRIDE, np.linspace(0, 1, POINTS[1] // 2 + 1) ** TO_ROOT)
    loose = tie.strands(knot, len(roots), random)
    kept = np.linspace(0, 1, POINTS[1] * 2 // 3) ** TO_ROOT * (loose.shape[1] - 2) + 1
    return np.hstack([shell.resampled(laid, lying), loose[:, kept.astype(int)]]).astype("f4")


def _traced(roots: Array, ways: Array, volume: Volume, turns: Array) -> Array:
    """Each keeps its own angle to the ways."""
    maps, path = np.dstack([ways, volume.middle.radii]), [roots]
    for _ in ALONG:
        own = shell.read(maps, path[-1])
        start, out = shell.rays(*shell.polar(path[-1])[:2])
        path[-1], way = start + out * own[:, 3:], unit(own[:, :3])
        path.append(path[-1] + STRIDE * unit(way + np.cross(out, way) * turns[:, None]))
    return np.stack(path[:-1], 1)


def _lying(roots: Array, thickness: Array, style: Style) -> Array:
    """How far hair runs over the head if it does not hang. No photo shows where a hair ends."""
    at_root, streaky = thickness[:, 0], style.texture.streaky
    lengths = np.interp(thickness[:, :8].max(1), *LENGTHS) * (1 + 0.5 * streaky)
    if style.curl.coiled:  # it stands up
        return 0.002 + 0.25 * at_root
    if style.curl.radius:
        return 0.8 * lengths
    cropped = style.texture.sure * (1 - streaky) ** 2  # the photo would show any strands
    lengths += cropped * (np.minimum(at_root, lengths) - lengths)
    sleek = streaky * smoothstep(*SLEEK[0], np.array(style.comb.order))
    on_top = 1 if style.comb.swept else smoothstep(*TOP, roots[:, 1])
    return np.maximum(lengths, SLEEK[1] * sleek * on_top)


def _laid(roots: Array, paths: _Paths, lengths: Array, style: Style, random: Generator) -> Array:
    """A hair lies on all that are rooted along its way, and under all that come from before it."""
    volume, curl, thickness = style.volume, style.curl, paths.thickness
    before = _traced(roots, -style.comb.ways, volume, np.zeros(len(roots)))
    steps = unit(np.diff(before, axis=1))
    at_parting = dot(steps[:, 1:], steps[:, :-1]) < 0.85
    upstream = _until(at_parting | (shell.read(volume.scalp, before[:, 2:]) < 0.3))
    passed = np.minimum(ALONG, paths.on_scalp[:, None] + 0.02)
    pile = passed + upstream[:, None] + (0.3 if curl.tight else 0.45) * thickness
    layer = np.minimum(passed / np.minimum(pile, lengths[:, None]), 1) ** 0.7

    rough = np.minimum(0.3 * thickness, ROUGH + 0.6 * curl.radius)
    lowest = np.minimum(0.5 * thickness, CLEARANCE + curl.radius)
    lowest *= smoothstep(0, 1, ALONG / np.minimum(lengths, 2 * STRIDE)[:, None])
    heights = (
        layer * (thickness + rough * (_noise(random, len(roots), 0.05) - 0.5))
        + (1 - layer) * lowest
    )
    if not (style.tie or curl.coiled):  # short locks are stiff, and some stand off
        stiff = np.interp(lengths, STIFF, (0, 1, 1, 0)) * random.random(len(roots)) ** 3
        heights += (stiff * TOUSLED * lengths)[:, None] * (ALONG / lengths[:, None]).clip(
            0, 1.2
        ) ** 2
    heights += volume.inner.above(roots)[:, None] * smoothstep(0.02, 0, ALONG)
    normals = shell.read(volume.middle.normals, paths.points)
    aside = unit(np.cross(np.gradient(paths.points, axis=1), normals))
    wander = (WANDER + 0.6 * curl.radius) * _noise(random, len(roots), 0.07)
    points = paths.points + aside * (wander * smoothstep(0, 0.06, ALONG))[..., None]
    points = shell.at_radius(points, shell.read(volume.inner.radii, points) + heights)
    smooth = ndimage.gaussian_filter1d(points, 0.8, axis=1, mode="nearest")
    points += (smooth - points) * smoothstep(0, 3 * STRIDE, ALONG)[:, None]  # it would sink stubble
    points[:, 0] = roots
    return points


def _as_seen(
    laid: Array, paths: _Paths, lengths: Array, volume: Volume, sights: list[Sight]
) -> Array:
    """Off the scalp the photos overrule a length: it ends where their hair does."""
    hair, none = verdict(sights, laid)
    shown, leaves = _until(~paths.rooted & (hair < 0.5)), paths.on_scalp
    fringe = (leaves < lengths + 0.01) & (shown > leaves + OVERHANG) & (shown < LONGEST_FRINGE)
    y, z = laid[..., 1], laid[..., 2]
    if volume.long > 0.5:  # an ear that stands out of the outline must not cut a step into it
        free = ~paths.rooted & ((z > BESIDE_EAR[0]) | (y < BESIDE_EAR[1]))
    else:  # sideburns are cut too
        free = ~paths.rooted | (y < shell.CENTRE[1])
    barred = (free & (none > 0.5)) | (shell.read(volume.blocked, laid) > 0.5)
    most = _until(barred & (ALONG > 0)) - STRIDE / 2
    return np.minimum(np.maximum(lengths, shown * fringe), most)


def _noise(random: Generator, count: int, span: float) -> Array:
    """Of unit variance along each path. It changes over about this `span`."""
    white = random.normal(size=(count, len(ALONG)))
    noise = ndimage.gaussian_filter1d(white, span / STRIDE / 3, mode="wrap")
    return noise / noise.std()


def _until(stops: Array) -> Array:
    """How far it is along each path to its first stop, or to its end."""
    return STRIDE * np.where(stops.any(1), stops.argmax(1), stops.shape[1] - 1)
