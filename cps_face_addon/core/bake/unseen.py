"""What the photo does not show, made up to match what it does: skin, mouth and eyeballs."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, length, smoothstep, unit
from ..landmarks import topology
from ..model.face_model import BuiltinModel, Part
from ..model.skin import IRIS_RADIUS, MELANIN, SCLERA, TEETH, TONGUE, blended, eye_offsets
from ..noise import SolidNoise

MOTTLING = ((0.012, 0.025), (0.002, 0.02))  # sizes in metres, and spreads of log albedo
GRAIN = (0.0014, 0.000022)  # size and height in metres
THROAT = (0.015, 0.05)  # metres behind the lips, over which the mouth darkens
# Metres along the arch from its middle: two incisors, a canine, two premolars, two molars.
TOOTH_GAPS = np.array([0, 0.0085, 0.015, 0.0225, 0.0295, 0.0365, 0.047, 0.057])
GUMS = np.array([0.42, 0.13, 0.13])


@dataclass(frozen=True)
class Unseen:
    """Points are given by their `skin_attributes` (n, 5)."""

    head: BuiltinModel
    skin: Array  # linear albedo
    lips: Array
    iris: Array
    noise: SolidNoise = field(default_factory=lambda: SolidNoise(np.random.default_rng(0)))

    def tone(self, attributes: Array) -> Array:
        """Plain skin and lips."""
        return blended(self.skin, self.lips, smoothstep(0.5, 0.95, attributes[:, 3]))

    def relief(self, attributes: Array) -> Array:
        """Metres."""
        plain = (attributes[:, 4] < Part.SKIN + 0.5) * (1 - attributes[:, 3])
        return self.noise(attributes[:, :3] / GRAIN[0]) * GRAIN[1] * plain

    def albedo(self, attributes: Array) -> Array:
        rest, parts = attributes[:, :3], np.round(attributes[:, 4])
        pigment = sum(spread * self.noise(rest / size, size) for size, spread in MOTTLING)
        albedo = self.tone(attributes) * np.exp(-np.outer(pigment, MELANIN))
        in_mouth = np.where(parts == Part.SKIN, smoothstep(0.5, 0.95, attributes[:, 3]), 1)
        behind = self.head.landmarks.mean[topology.MOUTH, 2].max() - rest[:, 2]
        albedo = blended(
            albedo, TONGUE, in_mouth * smoothstep(0.8 * THROAT[0], 1.5 * THROAT[0], behind)
        )
        albedo[parts == Part.TONGUE] = 1.4 * TONGUE
        albedo[parts == Part.TEETH] = self._teeth(rest[parts == Part.TEETH])
        albedo *= (1 - 0.6 * in_mouth * smoothstep(*THROAT, behind))[:, None]
        albedo[parts == Part.EYE] = self._eyes(rest[parts == Part.EYE])
        return albedo

    def _eyes(self, rest: Array) -> Array:
        offsets = eye_offsets(self.head, rest)
        radius = np.where(offsets[:, 2] > 0, length(offsets[:, :2]) / IRIS_RADIUS, 3)
        fibres = self.noise(np.column_stack([6 * unit(offsets[:, :2]), radius]))
        iris = np.outer(np.exp(0.2 * fibres) * (1 - 0.7 * smoothstep(0.7, 1, radius)), self.iris)
        white = blended(SCLERA, SCLERA * (0.95, 0.72, 0.7), smoothstep(1.4, 2.4, radius))
        eye = blended(white, iris, smoothstep(1.06, 0.96, radius))
        return blended(eye, 0.01 * SCLERA, smoothstep(0.36, 0.3, radius))

    def _teeth(self, rest: Array) -> Array:
        """The model's teeth are two plain bands, so single teeth and gums are painted on."""
        bands = self.head.mean[self.head.parts == Part.TEETH]
        front = bands[bands[:, 2] > bands[:, 2].max() - 0.008]
        along = np.hypot(rest[:, 0], 0.9 * np.maximum(front[:, 2].mean() - rest[:, 2], 0))
        gap = np.abs(along[:, None] - TOOTH_GAPS).min(1)
        root = np.abs(rest[:, 1] - (front[:, 1].min() + front[:, 1].max()) / 2)
        teeth = blended(TEETH, 0.4 * TEETH * (1, 0.85, 0.7), smoothstep(0.0007, 0, gap))
        return blended(teeth, GUMS, smoothstep(0.0068, 0.0076, root - 0.003 * np.sqrt(gap / 0.004)))
