"""How badly an estimate explains the photo, by measures that no hypothesis can shrink."""

from dataclasses import dataclass

import numpy as np

from ....base.arrays import Array, length
from ....base.colour import linear_to_srgb
from ...summary import HypothesisSummary
from ..image_model.lighting import AMBIENT, CAMERA, FLOOR, GAINS
from ..image_model.observation import Observation
from ..numerics.planar import mix
from ..problem.hypotheses import Hypothesis
from ..problem.level import Level

# Weights in log odds, from a logistic regression on photos whose camera is known.
COLOUR_WEIGHT, STRAIN_WEIGHT, ROOM_WEIGHT, UNDER_WEIGHT = 8.0, 0.9, 60.0, 5.0


@dataclass(frozen=True)
class Score:
    colour: float  # the usual error of the skin's predicted colour, relative, in the file's values
    strain: float  # standard deviations by which mixing and curve had to leave the hypothesis
    room: float  # room light, which is what a wrong hypothesis uses to fill the shadows
    under: float  # the mean share by which unmixing leaves a lamp less than no light
    cost: float  # the hypothesis's own

    @classmethod
    def of(cls, level: Level, seen: Observation, hypothesis: Hypothesis) -> "Score":
        values = seen.lighting.values
        skin = (level.features < 0.01) & (seen.geometry.facing > 0.35) & (seen.brightness > 0.4)
        skin = skin if skin.any() else ~skin
        mean, covariance = hypothesis.prior(values[GAINS])
        squares = (values[CAMERA] - mean) * np.linalg.solve(covariance, values[CAMERA] - mean)
        strain = sum(np.sqrt(part.sum() + 3) for part in np.split(squares, [6]))
        under = np.clip(seen.fill - seen.radiance / seen.brightness, 0, 0.1)[:, skin].mean()
        colour = np.exp(np.log(_colour_errors(seen, skin, hypothesis) + 0.01).mean())
        return cls(
            float(colour), float(strain), values[AMBIENT].mean(), float(under), hypothesis.cost
        )

    @property
    def total(self) -> float:
        logs = COLOUR_WEIGHT * np.log(self.colour) + UNDER_WEIGHT * np.log(self.under + 1e-4)
        return float(logs + STRAIN_WEIGHT * self.strain + ROOM_WEIGHT * self.room + self.cost)

    def summary(self, hypothesis: Hypothesis) -> HypothesisSummary:
        parts = {name: round(float(value), 4) for name, value in vars(self).items()}
        return HypothesisSummary(hypothesis.name, hypothesis.linear, round(self.total, 3), parts)


def _colour_errors(seen: Observation, skin: Array, hypothesis: Hypothesis) -> Array:
    lighting, photo = seen.lighting, seen.photo
    light = mix(lighting.mixing, (seen.light - FLOOR) * seen.brightness)
    predicted = lighting.curve.values(light / lighting.scale(photo.surround))
    pair = np.array([photo.colours[:, skin], predicted[:, skin]])
    pair = np.maximum(pair, 0) if hypothesis.linear else linear_to_srgb(pair)
    errors = np.subtract(*np.log(pair + 0.15 * np.median(pair[0].max(0)) + 1e-6))
    return length((errors - errors.mean(0)).T)
