"""A seeded random person: a dense head with wrinkles, pores and uneven skin."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...base.arrays import Array, smoothstep
from ...base.noise import SolidNoise
from ...face.learned.skin_modes import skin_modes
from ...face.model.face_model import Head, Part
from ...face.model.sheet import read_sheet
from ...face.model.skin import (
    HAEMOGLOBIN,
    HAIR,
    MELANIN,
    blended,
    eye_offsets,
    paint,
    skin_attributes,
    skin_of_tone,
)
from ...geometry.raster import triangles_of, vertex_normals
from ...geometry.subdivision import subdivide

IDENTITY_SPREAD = 0.65
SHAVEN = np.array([0.22, 0.13, 0.08])  # log darkness of a beard's shadow, which is bluish


@dataclass(frozen=True)
class Subject:
    model: Head
    identity: Array
    subdivision: sparse.csr_matrix
    quads: Array
    relief: Array  # (vertices,) metres along the normal
    albedo: Array  # (vertices, 3)
    parts: Array  # (vertices,) a `Part`

    @property
    def triangles(self) -> Array:
        return triangles_of(self.quads)

    def vertices(self, expression: Array) -> Array:
        smooth = self.subdivision @ self.model.at(self.identity, expression)
        return smooth + vertex_normals(smooth, self.triangles) * self.relief[:, None]


def random_subject(
    model: Head,
    seed: int,
    tone: float | None = None,
    levels: int = 3,
    hair: str = "bare",
    complexion: float = 0.0,
    colouring: float = 0.0,
    lip_colour: str = "own",
) -> Subject:
    """`tone` runs from 0, very dark, to 1, very light. Each level halves the mesh's edges.
    The rest are as in a `SceneSpec`.
    """
    random = np.random.default_rng(seed)
    identity = IDENTITY_SPREAD * random.standard_normal(model.identity.shape[2])
    own_tone, age, stubble = random.random(3)
    colour = skin_of_tone(own_tone if tone is None else tone)
    subdivision, quads = subdivide(model.polygons, levels)
    attributes = subdivision @ skin_attributes(model)
    rest, lips, is_skin = attributes[:, :3], attributes[:, 3], attributes[:, 4] < Part.SKIN + 0.5
    solid = SolidNoise(random)

    def noise(size_mm: float | tuple[float, float, float]) -> Array:
        return solid(1000 * rest / size_mm, random.random(3))

    x, y, z = eye_offsets(model, rest).T * 1000
    front = smoothstep(-50, -20, z)

    freckles = smoothstep(2.0, 2.8, noise(1.6)) * 0.25 + smoothstep(3.3, 3.6, noise(2.5))
    melanin = 0.05 * noise(30) + 0.03 * noise(6) + 0.025 * noise(1.2) + freckles
    flush = 0.14 * np.exp(-((x - 8) ** 2 + (y + 32) ** 2) / 22**2) * front
    haemoglobin = 0.05 * noise(18) + 0.03 * noise(3) + flush
    beard = smoothstep(-48, -62, y + 0.25 * x) * smoothstep(0.6, 0.2, lips) * front
    hairs = max(2 * stubble - 1, 0) * beard * smoothstep(-0.5, 2, noise(0.6))
    density = melanin[:, None] * MELANIN + haemoglobin[:, None] * HAEMOGLOBIN + hairs[:, None] * 0.8
    strands = noise((2.0, 0.35, 2.0))
    albedo = paint(model, attributes, tuple(colour), strands) * np.exp(-density * is_skin[:, None])

    def furrows(across: Array, spacing: float) -> Array:
        wave = np.cos(np.pi * (across + 0.2 * spacing * noise(3 * spacing)) / spacing) ** 8
        return wave * smoothstep(-1.2, 1.2, noise(2.5 * spacing))

    forehead = furrows(y + 0.002 * (x + 30) ** 2, 9) * np.exp(
        -(((y - 45) / 17) ** 4) - (x / 32) ** 4
    )
    fan = 30 * np.arctan2(y, np.maximum(x - 4, 1))
    crows_feet = furrows(fan, 6) * np.exp(-((x - 26) ** 2 + (y + 3) ** 2) / 11**2)
    lip_lines = furrows(x, 2.5) * smoothstep(0.7, 1, lips)
    wrinkles = (0.3 + age) * (0.45 * forehead + 0.4 * crows_feet) * front + 0.12 * lip_lines
    pores = 0.05 * smoothstep(0.8, 2, noise(0.7))
    relief_mm = 0.25 * noise(14) + 0.035 * noise(3) + 0.012 * noise(1) - pores - wrinkles

    if complexion:
        tan, redness = complexion * random.normal((0.1, 0.08), (0.12, 0.1))
        brow, nose = smoothstep(5, 35, y), np.exp(-((x + 30) ** 2 + (y + 30) ** 2) / 18**2)
        blood = redness * brow + complexion * (0.15 * nose + flush + 0.05 * noise(45))
        uneven = tan * brow[:, None] * MELANIN + blood[:, None] * HAEMOGLOBIN
        albedo *= np.exp(-uneven * is_skin[:, None])
    if colouring or lip_colour != "own":
        own = np.random.default_rng([seed, 3])  # so that all else stays as the seed has it
        logs = colouring * read_sheet(skin_modes().drawn(own), rest) * front[:, None]
        on_lips = smoothstep(0.6, 0.95, lips)[:, None]  # which have been painted already
        logs += on_lips * (_lips(own, lip_colour, model, subdivision) - 0.7 * logs)
        albedo *= np.exp(logs * is_skin[:, None])
    if hair != "bare":
        cover, rise_mm = _hair(hair, (x, y, z), beard, noise)
        colour = np.minimum(HAIR * np.exp(random.uniform(-0.7, 1.0) * MELANIN), 0.4 * colour)
        albedo, relief_mm = blended(albedo, colour, cover * is_skin), relief_mm + rise_mm
        if hair == "stubble":  # the roots show through the skin
            albedo *= np.exp(-(beard * is_skin)[:, None] * SHAVEN)
    relief, parts = relief_mm * is_skin / 1000, np.round(attributes[:, 4])
    albedo = albedo.clip(0, 1).astype("f4")
    return Subject(model, identity, subdivision, quads, relief, albedo, parts)


def _lips(
    random: np.random.Generator, kind: str, model: Head, subdivision: sparse.csr_matrix
) -> Array:
    """What is added to the log albedo of each vertex of the lips."""
    if kind == "lipstick":
        return -random.uniform((-0.3, 0.5, 0.3), (0.5, 1.5, 1.2))
    lower = subdivision @ -(model.expression @ model.pose_expression(jawOpen=1))[:, 1]
    lower = smoothstep(0.3, 0.6, lower / lower.max())[:, None]
    return lower * (kind == "light") * random.uniform(0.7, 1.2) * np.array([0.9, 1.15, 1.2])


def _hair(
    kind: str, from_eye: tuple[Array, ...], beard: Array, noise: Callable[[Any], Array]
) -> tuple[Array, Array]:
    """The share of the skin that it hides, and the mm by which it raises the surface."""
    (x, y, z), strands = from_eye, noise((0.7, 9.0, 3.0))
    hairline = (38 + 6 * noise((8.0, 60.0, 60.0))) if kind == "fringe" else 68
    above = y - hairline + 0.9 * np.maximum(-z - 5, 0) + 0.1 * x
    scalp = smoothstep(-4, 4, above + 3 * strands) * (y > 0)
    if kind == "beard":
        chin = beard * smoothstep(-1.8, 0.2, noise((0.7, 3.0, 1.5)))
        return np.maximum(scalp, chin), scalp * (1.5 + 0.1 * strands) + 0.8 * beard + 0.15 * chin
    chin = (kind == "stubble") * 0.6 * beard * smoothstep(0, 1.5, noise(0.6))
    return np.maximum(scalp, chin), scalp * (1.5 + 0.1 * strands)
