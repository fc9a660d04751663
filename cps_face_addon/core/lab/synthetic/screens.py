"""A screen that shows patches, in the camera's frame."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Array
from ...photo.screen_note import ScreenNote
from .spec import SceneSpec

SHAPE = np.array([1, 0.5625])  # a screen's width and height, in widths
PATCH_SHAPE = np.array([1, 1.2])  # a patch's shares of those, over its share of the width
BEZEL = 0.008  # metres from the screen's top edge to a webcam
BEHIND_PHONE = 0.05  # metres


@dataclass(frozen=True)
class Screen:
    centres: Array  # (patches, 3): red, green and blue, or those of a sitting
    size: Array  # (2,) a patch's width and height in metres
    rotation: Array  # (3, 3); the screen shines along its -z
    note: ScreenNote

    @classmethod
    def of(cls, spec: SceneSpec, count: int = 3) -> "Screen":
        """Each patch lies at the screen's edge, towards its lamp's azimuth."""
        width = spec.screen_inches * 0.0254 / np.hypot(*SHAPE)
        size = spec.patch * PATCH_SHAPE * SHAPE
        azimuths = np.radians(spec.azimuths(count))
        outwards = np.column_stack([np.cos(azimuths) / np.cos(np.pi / 6), 2 * np.sin(azimuths)])
        places = outwards.clip(-1, 1) * (SHAPE - size) / 2
        note = ScreenNote(tuple((*(SHAPE / 2 - at).tolist(), *size.tolist()) for at in places))
        middle, rotation = np.array([0, -SHAPE[1] * width / 2 - BEZEL, 0]), np.eye(3)
        if spec.screen == "monitor":
            strays = np.random.default_rng([spec.seed, 3]).normal(0, spec.lamp_scatter, 3)
            rotation = Rotation.from_rotvec(strays, degrees=True).as_matrix()
            middle = np.array([0, 0, BEHIND_PHONE])
        centres = (middle + np.pad(places * width, ((0, 0), (0, 1)))) @ rotation.T
        return cls(centres, size * width, rotation, note)
