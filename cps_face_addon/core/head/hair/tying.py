"""Hair that is tied behind the head: whether it is, and its tail or bun."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...base.arrays import Array, smoothstep
from . import shell
from .portrait import Sight, verdict

# All lengths are metres. A tail is sought on this grid behind the neck, to either side.
BESIDE, BELOW, BEHIND = np.arange(0.04, 0.12, 0.005), np.arange(-0.05, -0.2, -0.005), -0.07
LEAST_TAIL = 3e-4  # square metres of it in sight
ONE_SIDED = 0.2  # the most hair on the other side, as a share. Loose hair hangs on both.
KNOT = np.array([[0, 0.03, -0.1]], "f4")  # on this ray from the head's axis
TAIL_RADIUS, STAND_OFF = 0.021, 0.035
BUN_RADIUS, BUN_TURNS, ROPE = 0.024, 1.3, 0.014


@dataclass(frozen=True)
class Tie:
    end: tuple[float, float] | None = None  # the x and y of its tail's. A bun has none.

    def strands(self, knot: Array, count: int, random: Generator) -> Array:
        """(count, places, 3) from the knot on."""
        t, angle = np.linspace(0, 1, 40), random.uniform(0, 2 * np.pi, (count, 1))
        out = np.sqrt(random.random((count, 1)))
        if self.end is None:  # a twisted rope, wound about the knot
            turn, twist = 2 * np.pi * BUN_TURNS * t, angle + 9 * t
            radius = (BUN_RADIUS * (0.3 + t) + ROPE * out * np.cos(twist)) * smoothstep(0, 0.15, t)
            rise = np.interp(t, (0, 0.15, 1), (0, 0.7 * STAND_OFF, 0)) + ROPE * out * np.sin(twist)
            return knot + np.dstack([radius * np.sin(turn), radius * np.cos(turn), -rise])
        t = t * random.uniform(0.75, 1.05, (count, 1))
        drop, bend = knot[1] - self.end[1], np.pi / 2 * smoothstep(0, 0.25, t)
        radius = TAIL_RADIUS * out * np.interp(t, (0, 0.05, 0.3, 0.7, 1), (0.4, 0.4, 1, 1, 0.6))
        aside, over = radius * np.cos(angle + t), radius * np.sin(angle + t)
        x = self.end[0] * smoothstep(0, 0.8, t) + aside
        y = over * np.cos(bend) - drop * t * smoothstep(0, 0.25, t)
        z = STAND_OFF * (t * t - np.sqrt(smoothstep(0, 0.2, t))) - over * np.sin(bend)
        return knot + np.dstack([x, y, z])


def knot_on(surface: shell.Shell) -> Array:
    return shell.at_radius(KNOT, shell.read(surface.radii, KNOT))[0]


def find_tail(sights: list[Sight]) -> Tie | None:
    """Hair that hangs on one side of the neck, while the other side is seen to have none."""
    x, y = np.meshgrid(BESIDE, BELOW)
    sides = np.stack([np.dstack([side * x, y, BEHIND + 0 * x]) for side in (-1, 1)])
    hair, none = verdict(sights, sides)
    hair = smoothstep(0.2, 0.5, hair)
    own = int(hair.sum((1, 2)).argmax())
    area, other = hair[[own, 1 - own]].sum((1, 2)) * (BESIDE[1] - BESIDE[0]) ** 2
    if area < LEAST_TAIL or other > ONE_SIDED * area or none[1 - own, :8].mean() < 0.4:
        return None
    found = sides[own][hair[own] > 0.5]
    return Tie((0.85 * float(found[:, 0].mean()), float(found[:, 1].min()) - 0.03))
