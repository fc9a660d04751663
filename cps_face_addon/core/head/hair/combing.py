"""Which way the hair runs. Of the usual ways to comb it, the one is taken that the photos' streaks
agree with most. That tells root from tip, and the unseen side. It is then turned onto the streaks.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...base.arrays import Array, dot, smoothstep, unit
from . import shell
from .portrait import Sight, verdict
from .shell import BACK, DOWN, tangent
from .tying import knot_on
from .volume import Volume

CROWN, BROW = np.array([0, 0.125, -0.05], "f4"), np.array([0, 0.02, 0.1], "f4")
PARTINGS = np.linspace(-0.048, 0.048, 13)  # their x
SWEEPS = (0.0, 0.6, 1.4)  # how strongly parted hair is swept back from the face
FOREHEAD = np.radians(35), (0.055, 0.075)  # the bearing and the y of what only a fringe covers
FRAMING = (0.0, 0.06)  # the z over which tied hair is combed as the photo shows it
FOLLOWING = (0.006, 0.035)  # metres over which the streaks are blurred, and over which they fade


@dataclass(frozen=True)
class Comb:
    ways: Array  # a map of unit vectors
    parting: float | None  # its x
    order: float  # from 0 to 1: how alike the streaks run over a centimetre or two
    fringe: float  # from 0 to 1
    swept: bool  # whether all of it runs backwards

    @classmethod
    def of(
        cls, volume: Volume, sights: list[Sight], steady: float, unparted: bool, tied: bool
    ) -> "Comb":
        rise = 0.7 * ndimage.gaussian_filter(volume.thickness, 2, mode=("nearest", "wrap"))
        surface = shell.Shell(volume.inner.radii + rise)
        points, normals = surface.points, surface.normals
        streaks = []
        for sight in sights:
            ways, coherence = sight.ways(points, normals)
            seen = smoothstep(0.6, 0.9, sight.verdict(points)[0])
            seen *= smoothstep(0.15, 0.7, sight.facing(points, normals))
            streaks.append((ways, seen * coherence**2 * steady**2))
        area = np.sin(np.minimum(shell.nodes()[0] / shell.DOME, np.pi / 2)) * (points[..., 1] > 0)

        def agreement(flow: Array) -> float:
            own = sum((area * sure * (2 * dot(flow, w) ** 2 - 1)).sum() for w, sure in streaks)
            return own / (sum((area * sure).sum() for _, sure in streaks) + 3)

        # Hair that is combed back and hair that is combed forward have the same streaks.
        (wide, (low, high)), y = FOREHEAD, volume.inner.points[..., 1]
        forehead = volume.inner.points[(abs(shell.nodes()[1]) < wide) & (y > low) & (y < high)]
        fringe = float(smoothstep(0.05, 0.4, verdict(sights, forehead)[0].mean()))
        # A parting starts where the bare forehead reaches highest.
        front = volume.inner.points[(abs(shell.nodes()[1]) < wide) & (y > low)]
        height = (
            (verdict(sights, front)[0] < 0.5) * (front[:, 1] < 0.095) * np.exp(front[:, 1] / 0.005)
        )
        apex = float(front[:, 0] @ height / (height.sum() + 1))
        choices: list[tuple[float, float | None, Array]] = [
            (0.1 - 0.6 * fringe, None, _back(points, volume.long)),
            (0.3 * fringe - 0.05 - 0.2 * volume.long, None, _from(points, CROWN)),
        ]
        choices += [
            (
                0.38 * volume.long - 0.18 - 0.1 * sweep * fringe - 4 * abs(x - apex),
                x,
                _parted(points, x, sweep),
            )
            for x in PARTINGS.tolist()
            for sweep in SWEEPS
            if not unparted
        ]
        flows = [unit(tangent(flow, normals)) for *_, flow in choices]
        best = np.argmax([c[0] + agreement(flow) for c, flow in zip(choices, flows, strict=True)])
        flow = flows[best]
        for _ in range(2):
            flow = _turned(flow, normals, streaks)
        parting, order = choices[best][1], agreement(flow)
        if tied:  # only what frames the forehead keeps its own way
            gathered = unit(tangent(knot_on(volume.middle) - points, normals))
            own = smoothstep(*FRAMING, points[..., 2:]) * (dot(flow, gathered) > -0.3)[..., None]
            flow = unit(gathered + ndimage.gaussian_filter(own, (1, 1, 0)) * flow)
        return cls(_past(volume, flow, normals), parting, order, fringe, bool(best == 0))


def falling(volume: Volume, sights: list[Sight]) -> float:
    """Of hair that hangs beside the face: 1 if its streaks run down, and -1 if they run across."""
    points, total, weight = volume.middle.points[volume.middle.points[..., 1] < 0], 20.0, 20.0
    for sight in sights:
        ways, coherence = sight.ways(points, unit(sight.eye - points))
        sure = smoothstep(0.6, 0.9, sight.verdict(points)[0]) * coherence
        total, weight = total + sure @ (2 * ways[:, 1] ** 2 - 1), weight + sure.sum()
    return total / weight


def past_parting(points: Array, x: float) -> Array:
    """Metres to its left. From its `x` on the forehead it runs towards the crown."""
    return points[..., 0] - x * np.interp(points[..., 2], (CROWN[2], 0.05), (0.4, 1))


def _falling(points: Array, flow: Array) -> Array:
    """Below the widest part of the head, weight takes over."""
    held = smoothstep(-0.02, 0.09, points[..., 1:2])
    return held * flow + (1 - 0.8 * held) * DOWN


def _from(points: Array, source: Array) -> Array:
    return _falling(points, unit(points - source))


def _back(points: Array, long: float) -> Array:
    way = unit(points - BROW) + 1.5 * DOWN * smoothstep(0.02, -0.09, points[..., 2:])
    return way + DOWN * (long + 2 * smoothstep(0.035, -0.02, points[..., 1:2])) * smoothstep(
        0.06, 0, points[..., 2:]
    )


def _parted(points: Array, x: float, sweep: float) -> Array:
    z = points[..., 2]
    aside = np.stack([past_parting(points, x), 0 * z, np.minimum(z - CROWN[2], 0)], -1)
    front = smoothstep(-0.03, 0.08, z)[..., None]
    return _falling(points, unit(aside) + front * (sweep * BACK + (0.5 - 0.4 * sweep) * DOWN))


def _turned(flow: Array, normals: Array, streaks: list[tuple[Array, Array]]) -> Array:
    """A streak at right angles does not tell which way to turn, and so counts for little."""
    aside, (total, weight) = np.cross(normals, flow), np.zeros((2, *flow.shape[:2]))
    for ways, sure in streaks:
        along, across = dot(ways, flow), dot(ways, aside)
        own = sure * smoothstep(0.05, 0.5, abs(along))
        total, weight = total + own * np.arctan2(across * np.sign(along), abs(along)), weight + own
    angle = shell.filled(total / (weight + 1e-9), weight, *FOLLOWING)[..., None]
    return flow * np.cos(angle) + aside * np.sin(angle)


def _past(volume: Volume, flow: Array, normals: Array) -> Array:
    """Long hair goes behind the face and behind a bare ear, where short hair ends."""
    ahead = ndimage.maximum_filter(volume.blocked, (7, 1), mode="constant", origin=(-3, 0))
    near = ndimage.gaussian_filter(ahead, (1.2, 0.4)) * smoothstep(0.3, 0.65, abs(shell.nodes()[1]))
    return unit(flow + 1.8 * volume.long * near[..., None] * tangent(BACK, normals)).astype("f4")
