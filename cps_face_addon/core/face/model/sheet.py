"""The mean head seen from the front: a picture in which every face's features lie alike."""

import numpy as np

from ...base.arrays import Array
from ...geometry.resampling import sample

LEFT, TOP, WIDTH, HEIGHT = -0.08, 0.112, 0.16, 0.224  # metres, in the model's frame


def sheet_places(step: float) -> Array:
    """x and y (rows, columns, 2) of its pixels, which are `step` metres apart."""
    xs, ys = ((np.arange(round(side / step)) + 0.5) * step for side in (WIDTH, HEIGHT))
    return np.dstack(np.meshgrid(LEFT + xs, TOP - ys))


def read_sheet(sheet: Array, points: Array) -> Array:
    """A sheet of any size, at points (..., 2 or 3) of the mean head."""
    step = WIDTH / sheet.shape[1]
    columns, rows = (points[..., 0] - LEFT) / step - 0.5, (TOP - points[..., 1]) / step - 0.5
    return sample(sheet, columns.clip(0, sheet.shape[1] - 1), rows.clip(0, len(sheet) - 1))
