"""Random heads to train on: drawn from the scans, and bent out of the face model's reach."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from cps_face_addon.core.base.arrays import Array, blur, length, smoothstep
from cps_face_addon.core.base.noise import seeded_noise
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.face.model.sheet import read_sheet
from cps_face_addon.core.face.model.skin import IRIS, IRIS_RADIUS, SCLERA, TEETH, TONGUE, blended
from cps_face_addon.core.geometry.raster import triangles_of, vertex_normals
from cps_face_addon.core.lab.synthetic.eyeballs import PALE_IRIS
from tools.assets import ict

from .scans import MOUTH_LINING, Scans
from .textures import Texture, sometimes

BUMP = 3.0  # pixels of the sheet; finer relief is in the normals alone
PARENTS, PATCH = 3, 0.09  # heads that are mixed into one, and the size in metres of each's patches
# Sizes in metres of the bends of a head, and their largest standard deviations. On heads that are
# near to their proxy, the network learns to trust the proxy, and then harms a real face.
BENDS = ((0.16, 0.002), (0.06, 0.0014), (0.028, 0.0007), (0.013, 0.00022))
# Among the 68 landmarks.
UPPER_LIDS, LID_GAPS, LIP_GAP = ([36, 37, 38, 39], [42, 43, 44, 45]), ((37, 41), (44, 46)), (62, 66)
SINKING = 0.0018  # metres, of an eyeball whose lids shut, so that its cornea stays behind them
MIRROR = np.array([-1, 1, 1])
# Sets of keys that act together, with their chance and their largest values.
ACTS: tuple[tuple[float, dict[str, float]], ...] = (
    (0.2, {"mouthSmile": 0.9, "cheekSquint": 0.6, "eyeSquint": 0.3}),
    (0.2, {"mouthUpperUp": 1.5, "mouthLowerDown": 0.8, "mouthSmile": 1, "jawOpen": 0.08}),
    (0.2, {"mouthUpperUp": 1, "mouthLowerDown": 0.9, "jawOpen": 0.12, "mouthSmile": 0.5}),
    (0.15, {"jawOpen": 0.15}),
    (0.22, {"jawOpen": 1.2, "mouthStretch": 0.6, "mouthUpperUp": 1.1}),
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


def random_person(random: Generator, scans: Scans, texture: Texture) -> Person:
    kit, skin = scans.kit, scans.skin
    posed = _posed(random, kit, _bent(random, scans, _mixed(random, kit)))
    inside = skin.mixes[:, MOUTH_LINING].sum(1).A1 > 0.5
    relief = read_sheet(blur(texture.relief, BUMP), scans.places) * ~inside / 1000
    vertices = skin.mixes @ posed
    relief *= random.uniform(0.4, 1.1) * smoothstep(0.016, 0.019, _from_eyes(kit, scans.places))
    vertices += vertex_normals(vertices, triangles_of(skin.quads)) * relief[:, None]
    paleness = random.uniform(0, 0.6) * np.array([0, 1, 1])
    tongue = TONGUE * np.exp(random.normal(0.2, 0.3) + random.normal(0, 0.1, 3) + paleness)
    teeth = TEETH * np.exp(random.normal(0, 0.2) + random.normal(0, 0.05, 3))
    paint = np.where(inside[:, None], tongue, scans.places)
    pieces = [
        Mesh.of(vertices, skin.quads, paint, np.where(inside, Material.MOUTH, Material.SKIN)),
        Mesh.of(scans.mouth.mixes @ posed, scans.mouth.quads, tongue, Material.MOUTH),
        Mesh.of(scans.teeth.mixes @ posed, scans.teeth.quads, teeth.clip(0, 0.9), Material.TEETH),
        *_eyes(random, scans, posed),
    ]
    head, marks = Mesh.joined(pieces), posed[kit.landmarks]
    lids = np.ravel(UPPER_LIDS)
    centre = builtin_model().landmarks.mean.mean(0) + (posed - kit.mean)[kit.landmarks[lids]].mean(
        0
    )
    lashes = [
        CubicSpline(range(4), marks[lid])(np.linspace(0, 3, 16)) - centre for lid in UPPER_LIDS
    ]
    eyes = np.array([_middle(posed[ball]) for ball in ict.EYES]) - centre
    return Person(replace(head, vertices=head.vertices - centre), texture, lashes, eyes)


def _middle(points: Array) -> Array:
    """Of an eyeball, whose cornea stands out."""
    low, high = points.min(0), points.max(0)
    return np.append((low + high)[:2], 2 * low[2] + high[0] - low[0]) / 2


def _from_eyes(kit: ict.FaceKit, places: Array) -> Array:
    """The distance from the middle of the nearer eyeball."""
    return np.min([length(places - _middle(kit.mean[ball])) for ball in ict.EYES], 0)


def _field(random: Generator, places: Array, size: float, odd: int = 1) -> Array:
    """Noise of about unit variance, which is nearly the same, times `odd`, in a mirror."""
    shift = random.random(3)
    here, there = (seeded_noise(0)(places * side / size, shift) for side in (1, MIRROR))
    return (here + random.uniform(0.7, 1) * odd * there) / np.sqrt(2)


def _mixed(random: Generator, kit: ict.FaceKit) -> Array:
    """One person's nose beside another's eyes: each is lifelike, but no model has the whole."""
    amounts = random.standard_normal((kit.identity.shape[2], PARENTS)) * random.uniform(0.7, 1.15)
    offsets = np.tensordot(kit.identity, amounts, 1)
    offsets -= offsets[kit.landmarks[17:]].mean(0)
    weights = softmax([_field(random, kit.mean, PATCH) for _ in range(PARENTS)], 0).T
    weights /= length(weights)[:, None] ** 0.7  # a plain mean would be a bland face
    return kit.mean + np.einsum("vdp,vp->vd", offsets, weights)


def _bent(random: Generator, scans: Scans, vertices: Array) -> Array:
    """With random bends, and with features that are sharper or blunter than the scans' mean."""
    mean = scans.kit.mean
    free = smoothstep(0.016, 0.021, _from_eyes(scans.kit, mean))
    smooth = skin = vertices[ict.SKIN]
    for _ in range(8):
        smooth = (smooth + scans.neighbours @ smooth) / 2
    sharpness = random.uniform(-0.4, 0.3) + 0.25 * _field(random, mean[ict.SKIN], 0.03)
    moves = np.zeros_like(vertices)
    moves[ict.SKIN] = (skin - smooth) * (free[ict.SKIN] * sharpness)[:, None]
    for size, most in BENDS:
        strength = most * random.uniform(0.3, 1) * (free if size < 0.02 else 1)
        for axis, share in enumerate((0.7, 0.7, 1)):
            moves[:, axis] += share * strength * _field(random, mean, size, MIRROR[axis])
    return vertices + moves


def _posed(random: Generator, kit: ict.FaceKit, vertices: Array) -> Array:
    keys = dict.fromkeys(kit.expressions, 0.0)
    for chance, most in () if random.random() < 0.3 else ACTS:
        strength = sometimes(random, 0.8 * chance, 0.15, 0.9)
        for stem, value in most.items():
            value *= strength * random.uniform(0.5, 1)
            keys |= {name: keys[name] + value for name in keys if name.startswith(stem)}
    for name, value in keys.items():
        if value:
            vertices = vertices + min(value * random.lognormal(0, 0.12), 1) * kit.expressions[name]

    def closing(key: str, ends: tuple[int, int], overlap: float) -> Array:
        """As much of a key as makes one landmark pass the other."""
        shape, (upper, lower) = kit.expressions[key], kit.landmarks[list(ends)]
        gap = vertices[upper, 1] - vertices[lower, 1] + overlap
        return shape * gap / (shape[lower, 1] - shape[upper, 1])

    if not keys["jawOpen"] and random.random() < 0.85:  # the scans' lips are a little apart
        vertices = vertices + closing("mouthClose", LIP_GAP, random.uniform(0.0003, 0.0016))
    shut = random.choice(
        [1, random.uniform(0.3, 0.9), random.uniform(0, 0.3), 0], p=[0.22, 0.05, 0.23, 0.5]
    )
    wide, overlap = 0 if shut else sometimes(random, 0.5, 0, 0.8), random.uniform(0.001, 0.002)
    for side, ends in zip(("Right", "Left"), LID_GAPS, strict=True):
        vertices = vertices + shut * closing(f"eyeBlink{side}", ends, overlap)
        vertices = vertices + wide * kit.expressions[f"eyeWide{side}"]
    for ball in ict.EYES:
        vertices[ball, 2] -= SINKING * shut**2
    return vertices


def _eyes(random: Generator, scans: Scans, posed: Array) -> Iterator[Mesh]:
    gaze = Rotation.from_euler("xy", random.normal((2, 0), 5), True)
    white = SCLERA * np.exp(random.normal(-0.15, 0.3) + random.normal(0, 0.05, 3))
    iris = (IRIS + (PALE_IRIS - IRIS) * random.random() ** 2) * np.exp(random.uniform(-2, 0.2))
    rim, pupil = IRIS_RADIUS * random.uniform(0.9, 1.1), random.uniform(0.0012, 0.003)
    for ball, members in zip(scans.eyes, ict.EYES, strict=True):
        usual, vertices = ball.mixes @ scans.kit.mean, ball.mixes @ posed
        arms = gaze.apply(usual - _middle(scans.kit.mean[members]))
        out = np.where(arms[:, 2] > 0, length(arms[:, :2]), 1)
        albedo = blended(white, iris, smoothstep(rim + 0.0003, rim - 0.0003, out))
        albedo = blended(albedo, 0.01 * SCLERA, smoothstep(pupil + 0.0004, pupil, out))
        yield Mesh.of(vertices, ball.quads, albedo.clip(0, 0.9), Material.EYE)
