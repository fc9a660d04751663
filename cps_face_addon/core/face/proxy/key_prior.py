"""Which values of the 52 shape keys are likely.

A key's cost rises steeply from zero and then levels off. So most keys stay at zero, and those in
use are not held back. Left and right keys go together.
"""

from functools import cache

import numpy as np

from ...base.arrays import Array
from ..landmarks.topology import SIDES
from ..model.face_model import unsided

COST, KNEE = 6.0, 0.15  # the slope at zero, and the value at which it has halved
SIGMA, ASYMMETRY = 0.7, 0.2
COMMON = ("mouthSmile", "jawOpen", "eyeBlink", "brow", "mouthFrown", "mouthPucker")
RARE_COST = 5.0  # of the others, over that of these
READY_COST = 1.0  # in place of `COST`, in a fit that tells a build from an expression afterwards
LONE = ("jaw", "mouth", "eyeBlink")  # their Left and Right keys do not go together
# One photo cannot tell these from the build of the face.
UNSEEN = ("eyeLook", "tongueOut", "mouthClose", "jawForward")
# Keys that undo or mimic one another. A fit would use both to bend a key's shape, where a face uses
# one.
RIVALS = (
    ("mouthSmile{}", "mouthFrown{}"), ("mouthSmile{}", "mouthDimple{}"),
    ("mouthSmile{}", "mouthStretch{}"), ("eyeBlink{}", "eyeWide{}"),
    ("browDown{}", "browOuterUp{}"), ("mouthLeft", "mouthRight"), ("jawLeft", "jawRight"),
)  # fmt: skip
RIVAL_COST = 15.0  # of the product of their values
PARTING_LIPS = ("jawOpen", "mouthUpperUp", "mouthLowerDown", "mouthFunnel")
SHUT_EYE = {"eyeBlink": 1.0, "eyeWide": 0.0, "eyeSquint": 0.0}


def known_keys(names: list[str], shut: list[str]) -> dict[str, float]:
    """The values that are not to be fitted. `shut` is as for `wrap_head`."""
    zero = UNSEEN + (PARTING_LIPS if "Mouth" in shut else ())
    known = {name: 0.0 for name in names if name.startswith(zero)}
    eyes = (side for side in shut if side != "Mouth")
    return known | {key + side: value for side in eyes for key, value in SHUT_EYE.items()}


def key_prior(names: list[str], values: Array, ready: tuple[str, ...] = ()) -> tuple[Array, Array]:
    """Hessian and gradient. Keys that are `ready` are hardly held back."""
    mean, hessian, costs, rivals = _constants(tuple(names), ready)
    gradient = hessian @ values + costs / (1 + mean @ values / KNEE) + rivals @ values
    return hessian.copy(), gradient


@cache
def _constants(names: tuple[str, ...], ready: tuple[str, ...]) -> tuple[Array, ...]:
    stems = [unsided(name) for name in names]
    groups = np.array([n if stem in LONE else stem for n, stem in zip(names, stems, strict=True)])
    mean = (groups == groups[:, None]).astype(float)
    mean /= mean.sum(1, keepdims=True)
    hessian = np.eye(len(names)) / SIGMA**2 + (np.eye(len(names)) - mean) * 2 / ASYMMETRY**2
    costs = np.array([1 if name.startswith(COMMON) else RARE_COST for name in names]) * COST
    costs[[name.startswith(ready) for name in names]] = READY_COST
    rivals = np.zeros_like(hessian)
    for pair in {(a.format(side), b.format(side)) for a, b in RIVALS for side in SIDES}:
        both = [names.index(name) for name in pair]
        rivals[both, both[::-1]] += RIVAL_COST
    return mean, hessian, costs, rivals
