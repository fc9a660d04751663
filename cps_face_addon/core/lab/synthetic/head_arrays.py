"""A test scene's random head, as arrays."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Array
from ...base.noise import SolidNoise
from ...face.model.face_model import Part, builtin_model
from ...results.display import MeshArrays
from .eyeballs import eyeball
from .layout import head_rotation
from .spec import EXPRESSION_UNITS, SceneSpec
from .subject import random_subject

FINE_HEIGHT = 1500  # pixels, from which the head is subdivided once more
RESHAPING = ((0.16, 1.0), (0.06, 0.45), (0.025, 0.15))  # features' sizes in metres, and shares
GAZE_DOWN, GAZE_SPREAD = 8.0, 4.0  # degrees; the lids part below the middle of the ball


@dataclass(frozen=True)
class HeadArrays:
    """A random head, about the centre of its face."""

    mesh: MeshArrays
    albedo: Array
    expressive: Array  # its vertices with the expression
    wet: Array | float = 0.0  # for each vertex, 1 on what mirrors the lamps
    blinking: Array | None = None  # the moves of its vertices that shut the eyes


def random_head(spec: SceneSpec) -> HeadArrays:
    model, levels = builtin_model(), 4 if spec.height >= FINE_HEIGHT else 3
    tone = None if spec.tone < 0 else spec.tone
    looks = spec.hair, spec.complexion, spec.colouring, spec.lips
    subject = random_subject(model, spec.seed, tone, levels, *looks)
    glossy = spec.glossy_eyes and spec.expression != "closed"
    expression = model.pose_expression(**EXPRESSION_UNITS[spec.expression], eyeWide=0.4 * glossy)
    centre = model.landmarks.at(subject.identity, 0 * expression).mean(0)
    rest, expressive = (subject.vertices(share * expression) - centre for share in (0, 1))
    moves = reshaping(rest, spec)
    rest, expressive = rest + moves, expressive + moves
    quads, wet = subject.quads, glossy * (subject.parts > Part.EYE)
    blinking = np.zeros(rest.shape)
    if spec.blink:
        blink = model.pose_expression(eyeBlink=1, eyeWide=-0.4 * glossy)
        blinking = subject.vertices((expression + blink).clip(0, 1)) - centre + moves - expressive
    rows = np.column_stack([rest, expressive, subject.albedo, blinking, wet])
    if glossy:
        kept = subject.parts != Part.EYE
        quads, rows = (np.cumsum(kept) - 1)[quads[kept[quads].all(1)]], rows[kept]
        for vertices, more, albedo in _eyeballs(rest[~kept], spec):
            quads = np.vstack([quads, more + len(rows)])
            ball = np.column_stack([vertices, vertices, albedo, 0 * vertices, np.ones(len(albedo))])
            rows = np.vstack([rows, ball])
    rest, expressive, albedo, blinking, wet = np.split(rows.astype("f4"), (3, 6, 9, 12), 1)
    return HeadArrays(MeshArrays.of(rest, quads), albedo, expressive, wet[:, 0], blinking)


def reshaping(vertices: Array, spec: SceneSpec) -> Array:
    """Moves that bend a head about its face's centre, smoothly and alike on both sides."""
    moves = np.zeros(vertices.shape)
    if not spec.reshape:
        return moves
    random = np.random.default_rng([spec.seed, 1])
    noise, mirror = SolidNoise(random), np.array([-1, 1, 1])
    for size, share in RESHAPING:
        for axis, shift in enumerate(random.random((3, 3))):
            here, there = (noise(vertices * side / size, shift, 3) for side in (1, mirror))
            moves[:, axis] += share * (here + mirror[axis] * there) / np.sqrt(2)
    return moves * spec.reshape / 1000


def _eyeballs(balls: Array, spec: SceneSpec) -> list[tuple[Array, Array, Array]]:
    stray = np.random.default_rng([spec.seed, 2]).normal((GAZE_DOWN, 0), GAZE_SPREAD)
    # The lids do not follow the gaze, so it makes up for only part of the head's pose.
    gaze = Rotation.from_matrix(head_rotation(spec, 0.4).T) * Rotation.from_euler("xy", stray, True)
    return [eyeball(balls[side * balls[:, 0] > 0], gaze, spec.seed) for side in (-1, 1)]
