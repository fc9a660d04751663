"""What the photo does not show, made up to match what it does: skin, mouth and tongue."""

from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Array, smoothstep
from ...base.noise import SolidNoise, seeded_noise
from ...face.landmarks import topology
from ...face.model.face_model import BuiltinModel, Part
from ...face.model.skin import MELANIN, TONGUE, blended

# Sizes in metres, and deviations of log albedo over that of the measured skin's spots.
MOTTLING = ((0.014, 0.7), (0.004, 0.55), (0.0012, 0.8))
SPOTS = (0.02, 0.07)  # the range of that
GRAIN, GRAIN_HEIGHTS = (
    0.0012,
    (0.000006, 0.000025),
)  # its size, and the range of its height. Metres.
THROAT = (0.015, 0.05)  # metres behind the lips, over which the mouth darkens


@dataclass(frozen=True)
class Unseen:
    """Points are given by their `skin_attributes` (n, 5)."""

    head: BuiltinModel
    skin: Array  # linear albedo
    lips: Array
    spots: float
    grain: float
    noise: SolidNoise = field(default_factory=lambda: seeded_noise(0))

    def tone(self, attributes: Array) -> Array:
        """Plain skin and lips."""
        return blended(self.skin, self.lips, smoothstep(0.5, 0.95, attributes[:, 3]))

    def relief(self, attributes: Array) -> Array:
        """Metres."""
        plain = (attributes[:, 4] < Part.SKIN + 0.5) * (1 - attributes[:, 3])
        return self.noise.quickly(attributes[:, :3] / GRAIN) * self.grain * plain

    def albedo(self, attributes: Array) -> Array:
        rest, parts = attributes[:, :3], np.round(attributes[:, 4])
        pigment = sum(spread * self.noise.quickly(rest / size, size) for size, spread in MOTTLING)
        albedo = (
            self.tone(attributes) * np.exp(-np.outer(MELANIN.astype("f4"), self.spots * pigment)).T
        )
        in_mouth = np.where(parts == Part.SKIN, smoothstep(0.5, 0.95, attributes[:, 3]), 1)
        behind = self.head.landmarks.mean[topology.MOUTH, 2].max() - rest[:, 2]
        albedo = blended(
            albedo,
            TONGUE.astype("f4"),
            in_mouth * smoothstep(0.8 * THROAT[0], 1.5 * THROAT[0], behind),
        )
        tongue = rest[parts == Part.TONGUE]
        coat = 0.08 * self.noise(tongue / 0.001) - 0.25 * smoothstep(0.002, 0, np.abs(tongue[:, 0]))
        albedo[parts == Part.TONGUE] = np.outer(1.4 * np.exp(coat), TONGUE)
        return albedo * (1 - 0.6 * in_mouth * smoothstep(*THROAT, behind))[:, None]
