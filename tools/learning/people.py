"""Random heads to train on: the built-in model, bent out of its own reach, with eyes and teeth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import Array, blur, dot, length, smoothstep, unit
from cps_face_addon.core.base.noise import seeded_noise
from cps_face_addon.core.face.model.face_model import Part, builtin_model
from cps_face_addon.core.face.model.openings import lid_loops, openings, smooth_head
from cps_face_addon.core.face.model.sheet import read_sheet
from cps_face_addon.core.face.model.skin import TEETH, TONGUE, eye_offsets
from cps_face_addon.core.geometry.raster import triangles_of, vertex_normals
from cps_face_addon.core.geometry.subdivision import subdivide
from cps_face_addon.core.head.parts.teeth import FROM_LIPS, LOWER_ARCH, TEETH_SHARE, tooth_row
from cps_face_addon.core.lab.synthetic.eyeballs import SPOKES, eyeball

from .neighbours import neighbour_mean
from .noses import nose_moves
from .textures import Texture, sometimes

BUMP = 3.0  # pixels of the sheet; finer relief is in the normals alone
# Sizes in metres of the bends of a head, and their largest standard deviations.
# Scanned faces' normals are about 15 degrees from their proxy's. On heads that are much nearer to
# it, the network learns to trust the proxy, and then harms a real face.
BENDS = ((0.16, 0.004), (0.06, 0.0022), (0.028, 0.0007), (0.013, 0.00016))
# Where on the mean head, in mm, how far around, and the mean and the standard deviation of a push
# outwards, up and forwards. The model's cheeks are flat and its mouth juts out.
BUILD = (
    ((33, -14, 86), (18, 22, 22), (0.5, 0, 3), (1, 1.2, 2.6)),  # the cheeks
    ((48, 2, 76), (16, 15, 20), (0.5, 0, 0.8), (1.5, 1, 1.8)),  # their bones
    ((46, -50, 72), (18, 22, 24), (1, 0, 0.8), (2, 1, 2.2)),  # the jowls
    ((0, -44, 99), (32, 22, 30), (0, 0, -2.2), (0, 1.2, 2.6)),  # the mouth
    ((0, -80, 90), (24, 15, 22), (0, 0, 0.8), (0, 1.5, 3)),  # the chin
    ((0, -8, 106), (17, 24, 15), (0, 0, -0.8), (0, 1, 3.2)),  # the nose
    ((30, 18, 80), (24, 17, 26), (0, 0, 0), (0, 0.8, 2.8)),  # the eyes
    ((22, 40, 95), (30, 11, 20), (0, -0.5, -0.5), (0, 1.5, 2.4)),  # the brows' ridge
    ((0, 24, 95), (11, 11, 14), (0, 0, -0.6), (0, 0, 2)),  # the nose's root
    ((15, 72, 88), (35, 24, 30), (0, 0, 0), (0, 0, 2.5)),  # the forehead
)
# Likewise for the skin alone. The model's nose is narrow and hooked.
PUSHES = (
    ((0, -17, 112), (14, 13, 13), (0, 1.6, -0.8), (0, 1.5, 1.6)),  # the nose's tip
    ((0, -24, 112), (10, 5.5, 8), (0, 0, -1.6), (0, 0.5, 1.3)),  # its underside
    ((8, -15, 109), (7, 8, 9), (0.3, 0, 0.2), (0.7, 0.5, 0.6)),  # and its sides
    ((17, -19, 97), (11, 12, 12), (0.8, 0, 0), (1.5, 0.9, 0.7)),  # its wings
    ((10, -22, 104), (6, 4, 6), (0.2, 0.2, 0), (0.4, 0.7, 0.3)),  # the nostrils' rims
    ((0, -27, 106), (5, 4, 9), (0, 0.8, 0), (0, 0.8, 0.5)),  # between them
    ((0, 12, 98), (13, 17, 12), (0.4, 0, -0.8), (0.8, 0, 1.3)),  # the bridge
    ((0, -43, 102), (22, 6, 10), (0, 0, -0.4), (0, 0.5, 1.1)),  # the upper lip
    ((0, -54, 99), (22, 7, 10), (0, 0.2, 0.9), (0, 0.5, 1.2)),  # the lower
    ((26, 27, 86), (17, 6, 14), (0, 0, 0.7), (0, 0.8, 1.2)),  # the upper lids' folds
    ((30, 29, 85), (16, 3.5, 14), (0, -0.4, 0.3), (0, 0.6, 1.3)),  # and their hoods
    ((28, 37, 92), (28, 10, 20), (0, 0, -0.8), (0, 0.5, 1.3)),  # the brows
    ((14, 14, 84), (6, 12, 10), (0, 0, 0.2), (0, 0, 1.3)),  # beside the eyes
    ((26, -11, 89), (7, 13, 12), (0, 0, 0.9), (0, 0, 1.1)),  # beside the nose
    ((18, -11, 91), (4, 7, 6), (-0.5, 0, -0.8), (0.5, 0, 0.8)),  # above its wings
    ((26, -48, 90), (7, 9, 10), (0, 0, -0.9), (0, 0.6, 1.2)),  # the mouth's corners
    ((0, -64, 92), (20, 5, 10), (0, 0, -0.2), (0, 0, 1.2)),  # under the lower lip
    ((31, 5, 83), (15, 5, 10), (0, 0, 0), (0, 0, 1)),  # under the eyes
)
NOSE = (0, -10, 103), (17, 22, 16)
# Sets of keys that act together, with their chance and their largest values.
ACTS: tuple[tuple[float, dict[str, float]], ...] = (
    (0.2, {"mouthSmile": 0.9, "cheekSquint": 0.6, "eyeSquint": 0.3}),
    (0.2, {"mouthUpperUp": 1.5, "mouthLowerDown": 0.8, "mouthSmile": 1, "jawOpen": 0.08}),
    (0.2, {"mouthUpperUp": 1, "mouthLowerDown": 0.9, "jawOpen": 0.12, "mouthSmile": 0.5}),
    (0.15, {"jawOpen": 0.15}),
    (0.22, {"jawOpen": 1.2, "mouthStretch": 0.6, "mouthUpperUp": 1.1, "tongueOut": 0.3}),
    (0.25, {"browInnerUp": 0.9, "browOuterUp": 0.9}),
    (0.15, {"browDown": 0.9, "noseSneer": 0.4}),
    (0.12, {"mouthFrown": 0.8, "mouthShrugLower": 0.5}),
    (0.08, {"mouthPucker": 0.7, "mouthFunnel": 0.3}),
    (0.08, {"mouthPress": 0.6, "mouthRollLower": 0.4, "mouthRollUpper": 0.4}),
)


class Material(IntEnum):
    SKIN = 0
    EYE = 1
    TEETH = 2
    MOUTH = 3
    HAIR = 4
    OCCLUDER = 5


@dataclass(frozen=True)
class Mesh:
    vertices: Array
    triangles: Array
    # (vertices, 3): on skin its place on the mean head, and elsewhere the albedo.
    paint: Array
    material: Array  # (vertices,) a `Material`

    @classmethod
    def of(cls, vertices: Array, quads: Array, paint: Any, material: Any) -> "Mesh":
        paint, material = (
            np.broadcast_to(paint, vertices.shape),
            np.broadcast_to(material, len(vertices)),
        )
        return cls(vertices, triangles_of(quads), paint, material)

    @classmethod
    def joined(cls, meshes: list["Mesh"]) -> "Mesh":
        starts = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes])
        return cls(
            np.vstack([mesh.vertices for mesh in meshes]),
            np.vstack(
                [mesh.triangles + start for mesh, start in zip(meshes, starts, strict=False)]
            ),
            np.vstack([mesh.paint for mesh in meshes]),
            np.concatenate([mesh.material for mesh in meshes]),
        )


@dataclass(frozen=True)
class Person:
    """About the centre of the face."""

    head: Mesh
    texture: Texture
    lashes: list[Array]  # the upper lids' edges
    eyes: Array  # (2, 3) their centres


@cache
def _skin() -> tuple[sparse.csr_matrix, Array, Array, Array]:
    """The subdivided front of the head: the matrix from the model's vertices, its quads, what is
    inside the mouth, and which of the whole subdivided head's vertices it has.
    """
    model, (matrix, quads) = builtin_model(), smooth_head()
    parts, rest = np.round(matrix @ model.parts), matrix @ model.mean
    kept = np.isin(parts, (Part.SKIN, Part.TONGUE)) & (rest[:, 2] > -0.045)
    inside = (matrix @ np.minimum(openings()[2].loops, 9) < -0.7) | (parts == Part.TONGUE)
    kept &= ~inside | (rest[:, 1] < -0.03) | (rest[:, 2] < 0.074)  # the nostrils run through there
    quads = (np.cumsum(kept) - 1)[quads[kept[quads].all(1)]]
    return matrix[kept], quads, inside[kept], kept


@cache
def _neighbours() -> sparse.csr_matrix:
    return neighbour_mean(builtin_model().polygons)


def _smoothed(values: Array, rounds: int) -> Array:
    """For the model's vertices."""
    for _ in range(rounds):
        values = (values + _neighbours() @ values) / 2
    return values


def random_person(random: Generator, texture: Texture) -> Person:
    model, (matrix, quads, inside, kept) = builtin_model(), _skin()
    identity = random.uniform(0.35, 0.85) * random.standard_normal(model.identity.shape[2])
    rest, keys = _sculpted(random, model.at(identity, np.zeros(52))), _expression(random)
    posed, places = rest + model.expression @ keys, matrix @ model.mean
    skin = matrix @ _rolled(random, posed) + nose_moves(random)[kept]
    skin += _pushes(random, places, PUSHES)
    relief = read_sheet(blur(texture.relief, BUMP), places) * ~inside / 1000
    skin += vertex_normals(skin, triangles_of(quads)) * relief[:, None]
    tongue = TONGUE * np.exp(
        random.normal(0.2, 0.3)
        + random.normal(0, 0.1, 3)
        + random.uniform(0, 0.6) * np.array([0, 1, 1])
    )
    paint, material = (
        np.where(inside[:, None], tongue, places),
        np.where(inside, Material.MOUTH, Material.SKIN),
    )
    balls = [rest[(model.parts == Part.EYE) & (side * model.mean[:, 0] > 0)] for side in (-1, 1)]
    pieces = [
        Mesh.of(skin, quads, paint, material),
        *_eyes(random, balls),
        *_teeth(random, rest, posed, tongue),
    ]
    head, centre = Mesh.joined(pieces), (model.embedding @ posed).mean(0)
    lashes = [(eye.smooth @ posed)[eye.upper] - centre for eye in openings()[:2]]
    eyes = np.array([ball.mean(0) for ball in balls]) - centre
    return Person(replace(head, vertices=head.vertices - centre), texture, lashes, eyes)


def _pushes(random: Generator, places: Array, pushes: tuple) -> Array:
    near = places[front := places[:, 2] > 0.03]
    total, moves = np.zeros_like(near), np.zeros_like(places)
    for middle, reach, mean, sigma in pushes:
        total += random.normal(mean, sigma) / 1000 * _around(near, middle, reach)[:, None]
    total[:, 0] *= np.tanh(near[:, 0] / 0.004)
    moves[front] = total
    return moves


def _around(places: Array, middle: tuple, reach: tuple) -> Array:
    """A Gaussian on each side of the head."""
    offsets = (1000 * np.column_stack([np.abs(places[:, 0]), places[:, 1:]]) - middle) / reach
    return np.exp(-dot(offsets, offsets))


def _expression(random: Generator) -> Array:
    model = builtin_model()
    keys, calm = np.zeros(len(model.expression_names)), random.random() < 0.25
    for chance, most in () if calm else ACTS:
        strength = sometimes(random, chance, 0.2, 1)
        keys += strength * model.pose_expression(
            **{k: v * random.uniform(0.5, 1) for k, v in most.items()}
        )
    keys *= np.exp(random.normal(0, 0.12, len(keys)))
    lids = random.choice(
        [1.03, random.uniform(0.3, 0.9), random.uniform(0, 0.3), 0], p=[0.25, 0.08, 0.22, 0.45]
    )
    wide = 0 if lids else sometimes(random, 0.8, 0, 1.3)
    return keys.clip(0, 1.2) + model.pose_expression(eyeBlink=lids, eyeWide=wide)


def _sculpted(random: Generator, vertices: Array) -> Array:
    """With random bends, and with features that are sharper or blunter than the model's."""
    model, mean, solid = builtin_model(), _neighbours(), seeded_noise(0)
    mirror, x, y = np.array([-1, 1, 1]), np.abs(model.mean[:, 0]), model.mean[:, 1]
    near_eyes = smoothstep(0.022, 0.014, length(eye_offsets(model, model.mean)))
    offsets = vertices - model.mean
    # The model's sliders leave ridges and lumps on a nose.
    plain = _around(model.mean, *NOSE)[:, None] * min(random.uniform(0.4, 1.6), 1)
    vertices = vertices + np.minimum(2 * plain, 1) * (_smoothed(offsets, 12) - offsets)
    smooth = _smoothed(vertices, 6)
    free = (model.parts == Part.SKIN) * (1 - near_eyes) * smoothstep(1, 4, openings()[2].loops)
    field = solid(np.column_stack([x, y, 0 * x]) / 0.03, random.random(3))
    moves = (vertices - smooth) * (free * (random.uniform(-0.3, 0.3) + 0.12 * field))[:, None]
    moves += random.uniform(0.7, 2) * _pushes(random, model.mean, BUILD)
    for size, most in BENDS:
        strength = most * random.uniform(0.3, 1) * (1 - near_eyes * (size < 0.05))
        symmetry = random.uniform(0.7, 1)
        for axis, shift in enumerate(random.random((3, 3))):
            here, there = (solid(model.mean * side / size, shift) for side in (1, mirror))
            bend = strength * (here + symmetry * mirror[axis] * there) / np.sqrt(2)
            moves[:, axis] += (bend + mean @ bend) / (2 if axis == 2 else 3)
    return vertices + moves


def _rolled(random: Generator, posed: Array) -> Array:
    """With lids that are thinner or thicker at their edge, and lips that are more often sealed."""
    mouth = openings()[2]
    seal = random.uniform(0, 0.0009) * mouth.spread @ np.where(mouth.upper, -1, 1)
    edge = smoothstep(4, 1, np.abs(lid_loops().clip(-9, 9) - 1)) * (
        builtin_model().parts == Part.SKIN
    )
    return (
        posed + np.outer(seal, (0, 1, 0)) + np.outer(edge, (0, 0, random.uniform(-0.0005, 0.001)))
    )


def _eyes(random: Generator, balls: list[Array]) -> Iterator[Mesh]:
    gaze, seed = (
        Rotation.from_euler("xy", random.normal((5, 0), 6), True),
        int(random.integers(1 << 30)),
    )
    white, back = (
        np.exp(random.normal(-0.15, 0.3) + random.normal(0, 0.05, 3)),
        random.uniform(0, 0.001),
    )
    iris, roundness = np.exp(random.uniform(-2, 0.2)), random.uniform(0.3, 1)
    for ball in balls:
        vertices, quads, albedo = eyeball(ball - (0, 0, back), gaze, seed)
        centre = vertices[-SPOKES:].mean(0)
        sphere = centre + unit(vertices - centre) * length(vertices[-1] - centre)
        vertices += roundness * (sphere - vertices)
        albedo = albedo * np.where(albedo[:, :1] > 0.3, white, iris)
        yield Mesh.of(vertices, quads, albedo.clip(0, 0.9), Material.EYE)


@cache
def _rows() -> list[tuple[Array, Array, Array]]:
    rows = []
    for upper in (True, False):
        vertices, quads, places = tooth_row(upper)
        matrix, quads = subdivide(quads, 1)
        rows.append((matrix @ vertices, quads, matrix @ places[:, 1] > TEETH_SHARE))
    return rows


def _teeth(random: Generator, rest: Array, posed: Array, gums: Array) -> Iterator[Mesh]:
    model, mouth = builtin_model(), openings()[2]
    tips = rest[mouth.rim[np.abs(mouth.along - 0.5) < 0.1]].mean(0) + FROM_LIPS
    tips += random.normal((0, -0.0015, 0), (0.0005, 0.0015, 0.0008))
    moves = (posed - rest)[model.parts == Part.TEETH]
    jaw = moves[length(moves).argmax()]
    size, colour = (
        np.exp(random.normal(0, 0.07, 3)),
        TEETH * np.exp(random.normal(0, 0.2) + random.normal(0, 0.05, 3)),
    )
    for (vertices, quads, gum), shift in zip(_rows(), (0, LOWER_ARCH + jaw), strict=True):
        albedo = np.where(gum[:, None], 1.4 * gums, colour).clip(0, 0.9)
        yield Mesh.of(
            vertices * size + tips + shift,
            quads,
            albedo,
            np.where(gum, Material.MOUTH, Material.TEETH),
        )
