"""Hair as cards: strips along some of the strands, with a picture of a tuft on them.

All is in metres and Blender's axes, as in a `BakedHead`.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Array, dot, smoothstep, unit
from ...base.colour import linear_to_bytes
from ...results.display import MeshArrays
from . import shell
from .texture import Curl

TUFTS = 4  # side by side in the picture
UP = np.array([0, 0, 1.0])


@dataclass(frozen=True)
class Cut:
    """How one kind of hair becomes cards."""

    cards: int  # at most
    width: float  # metres
    hairs: int  # in a tuft
    texels: tuple[int, int]  # a tuft's width and height
    strands: int = 1  # for each card. The paint under those on the face already has its full cover.
    upright: bool = False  # it stands off the skin, in a level row


SCALP, BROWS, BEARD = (
    Cut(2000, 0.021, 85, (128, 512)),
    Cut(260, 0.002, 4, (32, 64), 9),
    Cut(1200, 0.005, 12, (64, 64), 10),
)
LASHES = Cut(56, 0.0022, 4, (32, 64), upright=True)


@dataclass(frozen=True)
class Cards:
    mesh: MeshArrays
    roots: Array  # (vertices, 3) of each one's card
    picture: Array  # 8-bit sRGB and alpha


def cards_of(strands: Array, cut: Cut, colour: Array, curl: Curl) -> Cards:
    """Of strands (n, points, 3)."""
    random = np.random.default_rng(0)
    count = min(-(-len(strands) // cut.strands), cut.cards)
    strands = strands[np.linspace(0, len(strands) - 1, count).astype(int)]
    if cut is not SCALP:
        strands = strands[:, ::2]
    (count, points, _), ways = strands.shape, unit(np.gradient(strands, axis=1))
    out = unit(strands - UP * np.minimum(strands[..., 2:], shell.CENTRE[1]))
    if cut.upright:
        across = np.cross(UP, ways[:, points // 2, None]) * np.ones((points, 1))
    else:  # flat on the head, or any way round where it stands straight off
        across = np.cross(out, ways) + random.normal(0, 0.08, (count, 1, 3))
    across = unit(across) * (cut.width / 2 + curl.radius)
    vertices = np.stack([strands + across, strands - across], 2)
    index = np.arange(2 * count * points).reshape(count, points, 2)
    quads = np.stack([index[:, :-1, 1], index[:, 1:, 1], index[:, 1:, 0], index[:, :-1, 0]], -1)
    u = (random.integers(0, TUFTS, (count, 1, 1)) + np.array([0.0, 1.0])) / TUFTS
    uvs = np.stack(np.broadcast_arrays(u, np.linspace(1, 0, points)[:, None]), -1).reshape(-1, 2)
    quads = quads.reshape(-1, 4)
    mesh = MeshArrays.of(vertices.reshape(-1, 3), quads, uvs[quads].astype("f4"))
    usual = float(np.median(shell.lengths_along(strands)[:, -1]))
    picture = np.hstack([_tuft(cut, colour, curl, usual, random) for _ in range(TUFTS)])
    return Cards(mesh, np.repeat(strands[:, 0], 2 * points, 0), picture)


def _tuft(cut: Cut, colour: Array, curl: Curl, long: float, random: np.random.Generator) -> Array:
    """With its roots at the top. It is thinner at its sides and its end, so that no card shows."""
    (width, height), fine = cut.texels, 16
    shade, alpha = np.full((height, width), 100, "u1"), np.zeros((height, width), "u1")
    swing, phases = curl.radius / (cut.width + 2 * curl.radius), random.uniform(0, 2 * np.pi, 5)
    for hair in range(cut.hairs):
        t = (
            np.linspace(random.uniform(0.01, 0.1), 1 - 0.3 * random.random() ** 2, height // 2)
            * 0.99
        )
        lock = hair % len(phases)
        start = np.arcsin(2 * (hair + random.random()) / cut.hairs - 1) / np.pi
        x = start + (0.18 * (lock - 2) - start) * t * random.uniform(0, 0.6) * (cut is SCALP)
        x = (0.9 - 2 * swing) * (x + 0.03 * np.sin(t * random.uniform(2, 7) + 6 * random.random()))
        if swing:
            turns = min(long / curl.pitch, height / 24)
            x += swing * np.sin(2 * np.pi * turns * t + phases[lock] + random.normal(0, 0.4))
        line = (fine * np.c_[(x + 0.5) * width, t * height]).astype("i4")
        tone = 128 * random.uniform(0.35, 1.35) * (0.9 + 0.2 * np.sin(phases[lock]))
        for canvas, value in ((shade, tone), (alpha, 255)):
            cv2.polylines(canvas, [line], False, (value,), 1, cv2.LINE_AA, 4)
    rooted = 0.7 + 0.3 * smoothstep(0, 0.25, np.linspace(0, 1, height))[:, None]
    albedo = (shade * rooted / 128)[..., None] * colour
    return np.dstack([linear_to_bytes(albedo.astype("f4")), alpha])


class Binding:
    """Points that keep their place over the triangle nearest to their root."""

    def __init__(self, points: Array, roots: Array, rest: Array, triangles: Array) -> None:
        self.corners = triangles[KDTree(rest[triangles].mean(1)).query(roots)[1]]
        middle, axes = self._frames(rest)
        self.places = dot(axes, (points - middle)[:, None])

    def on(self, vertices: Array) -> Array:
        middle, axes = self._frames(vertices)
        return middle + np.einsum("nk,nkc->nc", self.places, axes)

    def _frames(self, vertices: Array) -> tuple[Array, Array]:
        a, b, c = vertices[self.corners.T]
        along, normal = unit(b - a), unit(np.cross(b - a, c - a))
        return (a + b + c) / 3, np.stack([along, np.cross(normal, along), normal], 1)
