"""Brows, lashes and a beard as single hairs on the head at rest, in the model's frame."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Array, dot, length, smoothstep, unit
from ...face.model.face_model import builtin_model
from ...face.model.openings import Opening, lid_loops, openings
from ...geometry.raster import vertex_normals
from ..regions import hair_bearing
from ..skin.sampling import Skin
from ..skin.subdivided import SubdividedMesh
from .growth import Growth

POINTS = 5  # on each hair
TAPER = np.array([0.9, 1, 0.85, 0.6, 0.2])
SHARE = 0.62  # of the cover, that the hairs take over from the paint
MOST_HAIRS = 14_000  # of one kind; beyond that they get thicker
# Degrees above the horizontal at which a brow's hairs lie, by mm from the face's middle.
BROW_ANGLES = ((8, 16, 26, 40, 58), (85, 55, 22, 0, -25))
MOUSTACHE, BUSH = (
    0.003,
    0.009,
)  # the most metres that it adds over the lips, and stands off the skin
MASCARA = (0.3, 0.1)  # the brightness of the lid's edge over the skin's, from bare to made up


@dataclass(frozen=True)
class Strands:
    points: Array  # (hairs, POINTS, 3) metres
    radii: Array  # (hairs, POINTS)
    uvs: Array  # (hairs, 2) of their roots
    colour: Array  # linear albedo


@dataclass(frozen=True)
class _Kind:
    lengths: tuple[float, float]  # metres, of thin cover and of full
    radius: float
    rise: float  # the sine of the angle at which it leaves the skin
    scatter: float  # radians


BROW, BEARD = _Kind((0.004, 0.0075), 0.00005, 0.3, 0.16), _Kind((0.0006, 0.006), 0.00006, 0.6, 0.35)
# Count, metres long, radius, and radians above straight ahead at the root and at the tip.
UPPER_LASHES, LOWER_LASHES = (110, 0.0078, 0.00006, -0.35, 0.85), (45, 0.0045, 0.00004, -0.3, -1.1)


class Ground:
    """The subdivided skin at rest."""

    def __init__(self, mesh: SubdividedMesh, rest: Array, heights: Array) -> None:
        self.mesh, smooth = mesh, mesh.mix @ rest
        self.normals = vertex_normals(smooth, mesh.triangles)
        self.points = smooth + self.normals * heights[:, None]


def grow(ground: Ground, skin: Skin, growth: Growth, rotation: Array) -> dict[str, Strands]:
    """`rotation` is from the model's frame to the camera's."""
    random, streaks, mesh = np.random.default_rng(0), growth.streaks @ rotation, ground.mesh
    x, y, _ = 1000 * (ground.mesh.mix @ builtin_model().mean).T
    angle, side = np.radians(np.interp(np.abs(x), *BROW_ANGLES)), np.sign(x)
    along = np.c_[side * np.cos(angle), np.sin(angle), -0.01 * np.abs(x) * np.cos(angle)]
    down = np.c_[
        0.025 * x.clip(-22, 22) * (y > -50), -np.ones(len(x)), -0.8 * smoothstep(-70, -90, y)
    ]
    loose = np.zeros(len(builtin_model().mean), "f4")
    loose[builtin_model().polygons[~hair_bearing()]] = 1
    found = {
        name: _sown(ground, cover, colour, _combed(usual, streaks), kind, random)
        for name, cover, colour, usual, kind in (
            ("brows", growth.brows, growth.colours[0], along, BROW),
            ("beard", growth.beard * (mesh.mix @ loose < 0.1), growth.colours[1], down, BEARD),
        )
    }
    found["beard"] = _grown_out(found["beard"], growth.beard_length, random)
    edge = (np.abs(mesh.mix @ np.minimum(lid_loops(), 99) - 2) < 1) & (y > 20)
    level = np.median(skin.at_vertices[3][edge, 1]) / skin.unseen.skin[1]
    made_up = float(smoothstep(*MASCARA, level))
    colour = growth.colours[0] * (0.6 - 0.4 * made_up)
    for name, upper in (("upper lashes", True), ("lower lashes", False)):
        rows = [_lashes(ground, eye, upper, made_up, random) for eye in openings()[:2]]
        points, radii, uvs = map(np.concatenate, zip(*rows, strict=True))
        found[name] = Strands(points, radii, uvs, colour)
    return {name: strands for name, strands in found.items() if len(strands.points)}


def _grown_out(beard: Strands, metres: float, random: np.random.Generator) -> Strands:
    """It stands off the skin and then falls, most from the chin, and not over the lips."""
    roots, t = beard.points[:, 0], np.linspace(0, 1, POINTS)[:, None]
    x, y, z = roots.T
    over_lips = smoothstep(0.04, 0.025, abs(x)) * smoothstep(-0.062, -0.05, y)
    own = metres * np.interp(y, (-0.08, -0.045, 0), (1, 0.4, 0.1)) * smoothstep(-0.02, 0.06, z)
    own = np.minimum(own, np.where(over_lips > 0, MOUSTACHE, 1)) * random.uniform(0.5, 1.1, len(x))
    out = unit(roots * (1, 0, 1)) * np.minimum(0.5 * own, BUSH)[:, None]
    fall = own[:, None] * (np.c_[-4 * x * (y < -0.06), -np.ones(len(x)), 0 * x])
    kinks = random.normal(0, 1, beard.points.shape) * np.minimum(0.1 * own, 0.002)[:, None, None]
    return replace(
        beard, points=beard.points + out[:, None] * t**0.6 + fall[:, None] * t**1.4 + kinks * t
    )


def _combed(usual: Array, streaks: Array) -> Array:
    """The photo's direction where it shows one, and does not cross the usual one."""
    return unit(unit(usual) + 4 * streaks * dot(streaks, unit(usual))[:, None])


def _sown(
    ground: Ground,
    cover: Array,
    colour: Array,
    ways: Array,
    kind: _Kind,
    random: np.random.Generator,
) -> Strands:
    """Hairs of width w and length l, n to the unit of area, cover 1 - exp(-n w l)."""
    triangles = ground.mesh.triangles
    triangles = triangles[cover[triangles[:, 0]] > 0.03]
    a, b, c = ground.points[triangles.T]
    own = cover[triangles].mean(1)
    lengths = np.interp(own, (0.15, 0.85), kind.lengths)
    counts = -np.log1p(-SHARE * own) * length(np.cross(b - a, c - a)) / (3 * kind.radius * lengths)
    counts = np.minimum(counts, length(np.cross(b - a, c - a)) * 1.5e6)
    thinning = max(counts.sum() / MOST_HAIRS, 1)
    chosen = np.repeat(np.arange(len(counts)), random.poisson(counts / thinning))
    corners, count = triangles[chosen], len(chosen)
    lengths = lengths[chosen] * random.uniform(0.65, 1.25, count)
    middles = np.einsum("nk,nkc->nc", random.dirichlet((1, 1, 1), count), ground.points[corners])
    normals = ground.normals[corners[:, 0]]
    ways = ways[corners[:, 0]] + random.normal(0, kind.scatter, (count, 3))
    ways = unit(ways - normals * dot(ways, normals)[:, None])

    t = np.linspace(0, 1, POINTS)[:, None]
    curl = np.cross(normals, ways) * random.normal(0, kind.scatter, (count, 1))
    flat = middles[:, None] + lengths[:, None, None] * (
        ways[:, None] * (t - 0.4) + curl[:, None] * (t - 0.4) ** 2
    )
    near = np.unique(triangles)
    under = (
        near[KDTree(ground.points[near]).query(flat)[1]] if count else np.zeros((0, POINTS), int)
    )
    up = ground.normals[under]
    sunk = dot(ground.points[under] - flat, up)
    rise = kind.rise * lengths * random.uniform(0.4, 1.4, count)
    points = flat + up * (sunk + rise[:, None] * (t - 0.55 * t * t).T - 0.00005)[..., None]
    radii = np.outer(random.uniform(0.8, 1.2, count), TAPER) * kind.radius * np.sqrt(thinning)
    return Strands(points, radii, ground.mesh.vertex_uvs[under[:, 0]], colour)


def _lashes(
    ground: Ground, eye: Opening, upper: bool, made_up: float, random: np.random.Generator
) -> tuple[Array, ...]:
    """The arrays of `Strands`. They stand in small tufts along the lid's outer edge."""
    count, longest, radius, root_pitch, tip_pitch = UPPER_LASHES if upper else LOWER_LASHES
    count, mix = round(count * (1 + 0.4 * made_up)), ground.mesh.mix
    loops, on_upper = mix @ np.minimum(eye.loops, 99), mix @ (eye.spread @ eye.upper) > 0.5
    edge = np.flatnonzero((np.abs(loops - 0.5) < 0.4) & (on_upper == upper))
    x = ground.points[edge, 0]
    side, outwards = np.sign(x[0]), (np.abs(x) - np.abs(x).min()) / np.ptp(x)
    places = np.sort(random.uniform(0.14 if upper else 0.22, 0.98, count))
    roots = edge[
        (np.abs(places[:, None] - outwards) + random.uniform(0, 0.012, (count, len(edge)))).argmin(
            1
        )
    ]
    tufts = np.repeat(random.normal(0, 0.12, (count, 2)), 3, 0)[:count]
    tufts += random.normal(0, 0.05, (count, 2))
    yaw = side * (np.interp(places, (0, 0.45, 1), (-0.45, 0.05, 0.85)) + tufts[:, 0])
    pitch = np.linspace(root_pitch, tip_pitch, POINTS - 1) * (1 + 0.2 * made_up) + tufts[:, 1:]
    ways = np.dstack(
        [np.sin(yaw)[:, None] * np.cos(pitch), np.sin(pitch), np.cos(yaw)[:, None] * np.cos(pitch)]
    )
    lengths = (
        longest * (1 + 0.25 * made_up) * np.interp(places, (0.1, 0.4, 0.75, 1), (0.4, 0.9, 1, 0.7))
    )
    steps = ways * (lengths * random.uniform(0.7, 1.1, count) / (POINTS - 1))[:, None, None]
    points = ground.points[roots, None] + np.pad(steps.cumsum(1), ((0, 0), (1, 0), (0, 0)))
    radii = np.tile(TAPER * radius * (1 + 0.3 * made_up), (count, 1))
    return points, radii, ground.mesh.vertex_uvs[roots]
