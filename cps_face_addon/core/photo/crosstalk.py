"""The paper's de-crosstalk matrix (Eq. 25), from photos of white paper under each lamp."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import File
from ..base.progress import Progress
from .develop import Photo, Shots, check_same_size, develop
from .rig import COLOURS

PAPER_LEVEL = 0.4  # of the photo's highlights: darker pixels are not the paper
CLIPPED = 0.97
MAX_CONDITION = 20.0


def decrosstalk_matrix(files: Sequence[File], encoding: str, progress: Progress) -> Array:
    """`files` are the red, green and blue lamp's photos. Untagged ones count as sRGB."""
    columns, first = [], None
    for lamp, file in enumerate(files):
        progress.report(lamp / 3)
        image = develop(Photo.of(file, encoding), Shots()).image
        first = image if first is None else first
        check_same_size(file, image, first, files[0].name)
        columns.append(_leaks(file, image, lamp))
    mixing = np.transpose(columns)
    if np.linalg.cond(mixing) > MAX_CONDITION:
        raise InputError(
            "The three lamps look too alike to separate. Use pure red, green and blue."
        )
    return np.linalg.inv(mixing)


def _leaks(file: File, image: Array, lamp: int) -> Array:
    step = 1 + len(image) // 1000
    pixels = image[::step, ::step].reshape(-1, 3)
    level = pixels.max(1)
    paper = pixels[level > PAPER_LEVEL * np.percentile(level, 99.5)]
    if not len(paper) or np.median(paper.max(1)) < 0.005:
        raise InputError(f"{file.name} is too dark to measure. Raise the exposure.")
    strongest = int(np.median(paper, 0).argmax())
    if strongest != lamp:
        raise InputError(
            f"{file.name} shows the {COLOURS[strongest]} lamp, not the {COLOURS[lamp]} one. "
            "Give the photos in the order red, green, blue."
        )
    usable = paper[(paper[:, lamp] < CLIPPED) & (paper[:, lamp] > 0)]
    if len(usable) < len(paper) / 2:
        raise InputError(f"The paper in {file.name} is overexposed. Lower the exposure.")
    return np.median(usable / usable[:, lamp, None], 0).astype("f8")
