"""Finding faces in a photo that may lie on any side."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.progress import Progress
from . import networks, search

MARGIN = 0.05  # of the detector's probability, by which another way up must be better
ZOOMS = (1, 1.4, 2)  # of the crops over which it is averaged


def quarter_turns(pyramid: list[Array], faces: list[Array], progress: Progress) -> int:
    """Anticlockwise ones that set the picture upright. `faces` are those found as it lies.

    The landmark network fits a face that is upside down chin to forehead, and is sure of it. The
    detector knows better.
    """
    for turn in () if faces else (1, 3, 2):
        faces = faces or search.find_faces(pyramid, progress, levels=3, angle=turn * np.pi / 2)
    if not faces:
        return 0
    around = search.square_around(faces[0])
    best, least_doubt = 0, np.inf
    for turn in range(4):
        doubt = MARGIN * (turn > 0)
        for zoom in ZOOMS:
            if doubt < least_doubt:  # otherwise this way up has lost already
                square = replace(around, side=zoom * around.side, angle=turn * np.pi / 2)
                doubt += (1 - networks.likeness(pyramid, square)) / len(ZOOMS)
        if doubt < least_doubt:
            best, least_doubt = turn, doubt
    return best
