"""Shapes that mend the sum of two keys.

Each key was scanned alone. Added up, a blink and a squint push one lid through the other, a lip
that has dropped with the jaw moves as if the mouth were shut, and a grin lifts the upper lip twice.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, length, smoothstep
from ...face.landmarks.topology import SIDES
from ...face.model.face_model import builtin_model, unsided
from ...face.model.openings import openings
from .edges import lids_shut
from .fitting import Fit
from .skeleton import jaw_motion

WITH_BLINK = ("eyeSquint", "eyeWide", "eyeLookDown", "eyeLookUp", "cheekSquint", "mouthSmile")
WITH_JAW = (
    "mouthSmile", "mouthFrown", "mouthStretch", "mouthPucker", "mouthFunnel", "mouthLowerDown",
    "mouthRollLower", "mouthShrugLower",
)  # fmt: skip
# Pairs that lift the same skin, and the share of the lesser lift that the two have in common.
LIFTING = (
    ("mouthSmile", "mouthUpperUp"),
    ("mouthSmile", "cheekSquint"),
    ("mouthUpperUp", "noseSneer"),
)
SHARED = 0.7
PRESSING = 0.04  # the share of `mouthClose` that is left once the lips have met
LEAST_MOVE = 0.0003  # metres: a smaller corrective is left out


@dataclass(frozen=True)
class Corrective:
    keys: tuple[str, str]
    weight: str  # a formula of those keys' values, {a} and {b}
    offsets: Array  # (vertices, 3)


def correctives(fit: Fit) -> list[Corrective]:
    """In the model's frame. None acts on the photo's own expression, which was measured."""
    rest, names = fit.wrap.rest, builtin_model().expression_names.tolist()
    keys = dict(zip(names, np.moveaxis(fit.wrap.keys, -1, 0), strict=True))
    seen = dict(zip(names, fit.values, strict=True))
    pairs = {}
    for side, socket, ball in zip(SIDES, openings(), fit.eyes.balls, strict=False):
        shut = rest + keys[f"eyeBlink{side}"]
        alone = lids_shut(shut, socket, ball)
        for name in (stem + side for stem in WITH_BLINK):
            pairs[f"eyeBlink{side}", name] = lids_shut(shut + keys[name], socket, ball) - alone
        for a, b in ((a + side, b + side) for a, b in LIFTING):
            lift = np.minimum(keys[a][:, 1], keys[b][:, 1]).clip(0) * smoothstep(
                6, 11, socket.loops.clip(max=99)
            )
            pairs[a, b] = np.outer(lift, (0, -SHARED, 0))
    turn, _, carried = jaw_motion(fit.wrap, fit.pieces[3])
    for name in (name for name in names if unsided(name) in WITH_JAW):
        pairs["jawOpen", name] = carried[:, None] * (keys[name] @ turn.T - keys[name])

    found = [
        Corrective(
            ("jawOpen", "mouthClose"), "max({b} - {a}, 0)", (PRESSING - 1) * keys["mouthClose"]
        )
    ]
    for (a, b), offsets in pairs.items():
        measured = seen[a] * seen[b]
        if measured < 1 and length(offsets).max() > LEAST_MOVE:
            weight = f"max({{a}} * {{b}} - {measured:g}, 0) / {1 - measured:g}"
            found.append(Corrective((a, b), weight, offsets))
    return found
