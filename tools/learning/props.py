"""What hangs or stands before a face to train on: hair, lashes, glasses and fingers."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

from cps_face_addon.core.base.arrays import Array, blur, unit
from cps_face_addon.core.geometry.raster import tube_quads
from cps_face_addon.core.geometry.resampling import sample
from cps_face_addon.core.lab.synthetic import props
from cps_face_addon.core.lab.synthetic.groom import hair_albedo
from cps_face_addon.core.lab.synthetic.hull import Hull

from .people import Material, Mesh, Person


def random_props(random: Generator, person: Person) -> Mesh | None:
    makers = ((0.5, _lashes), (0.22, _fringe), (0.3, _glasses), (0.07, _finger))
    meshes = [
        mesh for chance, make in makers if random.random() < chance for mesh in make(random, person)
    ]
    return Mesh.joined(meshes) if meshes else None


def _tubes(lines: Array, radius: float, colour: Array, spokes: int = 4) -> Mesh:
    """Around lines (n, points, 3) that run across the face."""
    along = unit(np.gradient(lines, axis=1))
    aside = unit(np.cross(along, (0, 0, 1)) + 1e-6)
    turn = np.arange(spokes)[:, None] * 2 * np.pi / spokes
    rings = aside[:, :, None] * np.cos(turn) + np.cross(aside, along)[:, :, None] * np.sin(turn)
    vertices = (lines[:, :, None] + radius * rings).reshape(len(lines), -1, 3)
    quads = (
        tube_quads(lines.shape[1], spokes)
        + vertices.shape[1] * np.arange(len(lines))[:, None, None]
    )
    colours = np.broadcast_to(np.reshape(colour, (-1, 1, 3)), vertices.shape).reshape(-1, 3)
    return Mesh.of(vertices.reshape(-1, 3), quads.reshape(-1, 4), colours, Material.HAIR)


def _front(person: Person, places: Array, reach: int) -> Array:
    """The head's foremost z within `reach` pixels of 2 mm of some x and y."""
    vertices, heights = person.head.vertices, np.full((200, 200), -0.06, "f4")
    cells = (vertices[:, :2] / 0.002 + 100).astype(int).clip(0, 199)
    np.maximum.at(heights, (cells[:, 1], cells[:, 0]), vertices[:, 2])
    heights = blur(cv2.dilate(heights, np.ones((2 * reach + 1,) * 2, "u1")), 2)
    return sample(heights, places[..., 0] / 0.002 + 100, places[..., 1] / 0.002 + 100)


def _lashes(random: Generator, person: Person) -> Iterator[Mesh]:
    reach, rise, t = (
        random.uniform(0.003, 0.008),
        random.uniform(-0.8, 0.5),
        np.linspace(0, 1, 4)[:, None],
    )
    for lid in person.lashes:
        at = random.uniform(0, len(lid) - 1, random.integers(40, 130))
        roots = np.column_stack([np.interp(at, range(len(lid)), axis) for axis in lid.T])
        ways = unit(
            random.normal((0, rise, 1), 0.15, roots.shape) + (roots - lid.mean(0)) * (40, 0, 0)
        )
        lines = roots[:, None] + reach * (t * ways[:, None] + t**2 * (0, 0.35, 0))
        yield _tubes(lines, 0.00008, np.full(3, 0.015), 3)


def _fringe(random: Generator, person: Person) -> Iterator[Mesh]:
    """Locks of strands, from a few wisps to bangs that hide the brows, or hair beside the face."""
    colour, t, eye_level = hair_albedo(random), np.linspace(0, 1, 10), person.eyes[0, 1]
    locks, beside = random.integers(2, 45), random.random() < 0.35
    roots = random.normal(random.normal(0, 0.02), random.uniform(0.015, 0.05), locks)
    ends = (
        eye_level
        + random.uniform(0.005, 0.045)
        + random.normal(0, random.uniform(0.001, 0.01), locks)
    )
    sweeps = random.normal(random.normal(0, 0.02), 0.008, locks)
    if beside:
        side = random.choice([-1, 1], locks)
        roots, sweeps = (
            side * random.uniform(0.03, 0.06, locks),
            side * random.uniform(0.012, 0.035, locks),
        )
        ends = random.uniform(-0.1, 0.03, locks)
    roots, ends, sweeps = (
        values.repeat(20) + random.normal(0, 0.0025, 20 * locks) for values in (roots, ends, sweeps)
    )
    x = roots[:, None] + sweeps[:, None] * t ** (0.4 if beside else 1.6)
    places = np.dstack([x, 0.115 + (ends[:, None] - 0.115) * t])
    lift = random.uniform(0.001, random.uniform(0.003, 0.012), (len(x), 1))
    lines = np.dstack([places, _front(person, places, 2) + lift])
    colours = colour * np.exp(random.normal(0, 0.3, (len(x), 1)))
    yield _tubes(lines, random.uniform(0.00012, 0.0005), colours)


def _glasses(random: Generator, person: Person) -> Iterator[Mesh]:
    pieces = props.glasses(random, person.head.vertices, random.choice(list(props.RIMS)))
    return _occluders([piece for piece in pieces if piece.region], person)


def _finger(random: Generator, person: Person) -> Iterator[Mesh]:
    """Or a hand, or a microphone."""
    head, kind = person.head.vertices, random.choice(["finger", "hand", "microphone"])
    return _occluders(props.prop(random, head, Hull.around(head), kind), person)


def _occluders(pieces: list[props.Piece], person: Person) -> Iterator[Mesh]:
    for piece in pieces:
        albedo = person.texture.usual if piece.albedo is None else piece.albedo
        yield Mesh.of(piece.vertices, piece.quads, albedo, Material.OCCLUDER)
