"""The mean and the principal modes of the colourings. They are blurred, and show nobody."""

import cv2
import numpy as np

from cps_face_addon.core.base.arrays import Array, resize
from cps_face_addon.core.face.model.sheet import WIDTH, sheet_places

from .photos import Colouring

MODES = 16
SIZE = 80, 112  # pixels of 2 mm
HAIR = -0.7  # log albedo; above the brows, what is darker is hair, and that person is left out


def skin_modes(people: list[Colouring]) -> dict[str, Array]:
    """What `SkinModes` holds."""
    sheets = np.array([resize(one.sheet, *SIZE) for one in people if not _has_fringe(one.sheet)])
    sheets = (sheets + sheets[:, :, ::-1]) / 2  # the studio's light was not even
    mean = sheets.mean(0)
    offsets = (sheets - mean).reshape(len(sheets), -1)
    _, sizes, modes = np.linalg.svd(offsets, full_matrices=False)
    modes = (modes[:MODES] * sizes[:MODES, None] / np.sqrt(len(sheets) - 1)).reshape(
        -1, *mean.shape
    )
    return {"mean": mean.astype("f2"), "modes": modes.astype("f2")}


def _has_fringe(sheet: Array) -> bool:
    x, y = cv2.split(sheet_places(WIDTH / sheet.shape[1]))
    return bool((sheet.mean(2) < HAIR)[(y > 0.056) & (np.abs(x) < 0.055)].mean() > 0.02)
