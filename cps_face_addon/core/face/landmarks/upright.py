"""Finding faces in a photo that may lie on any side."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.progress import Progress
from . import networks, search

MARGIN = 0.05  # of the detector's probability, by which another way up must be better


def quarter_turns(image: Array, faces: list[Array], progress: Progress) -> int:
    """Anticlockwise ones that set the picture upright. `faces` are those found as it lies.

    The landmark network fits a face that is upside down chin to forehead, and is sure of it. The
    detector knows better.
    """
    pyramid = search.image_pyramid(image)
    for turn in () if faces else (1, 3, 2):
        faces = faces or search.find_faces(image, progress, levels=3, angle=turn * np.pi / 2)
    if not faces:
        return 0
    around = search.square_around(faces[0])
    scores = []
    for turn in range(4):
        squares = (
            replace(around, side=zoom * around.side, angle=turn * np.pi / 2) for zoom in (1, 1.4, 2)
        )
        scores.append(np.mean([networks.likeness(pyramid, square) for square in squares]))
    return int(np.argmax(np.array(scores) + MARGIN * (np.arange(4) == 0)))
