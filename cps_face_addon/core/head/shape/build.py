"""Telling the photo's expression from the person's build.

Some faces have high brows or upturned lips at rest, and a key fits those as well as it fits a
movement. What counts as build goes into the basis. The head as it was photographed does not change.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...base.arrays import Array, smoothstep
from ...face.model.face_model import unsided
from ...face.proxy.key_prior import PARTING_LIPS
from ...face.proxy.wrapping import Wrap
from ...geometry.resampling import sample
from ..source import Source

MOVEMENT = (0.14, 0.26)  # of a key, or of a pair's stronger one, over which it comes to count
FROWN = (0.3, 0.5)  # likewise of the mean of `browDown`, which a heavy brow mimics
SURE = ("eyeBlink", "eyeLook", *PARTING_LIPS)  # no build does these
RAISING = ("browInnerUp", "browOuterUp")
WHOLE_BROW = (0.12, 0.22)  # likewise, the lesser of those two
# Raised brows furrow the forehead, and a build does not. Metres of relief, over which they count.
FURROWED = (0.00007, 0.00013)
FOREHEAD = ((104, 333), (67, 297))  # landmarks at its lower corners and at its upper ones
ROWS, COLUMNS, FURROW_LENGTH = 24, 64, 5  # of a grid between those, about a millimetre apart


def without_build(wrap: Wrap, source: Source) -> Wrap:
    """Brows count as raised if they furrow the forehead, are high along their whole length, or go
    with an open jaw.
    """
    values, names = wrap.proxy.expression, wrap.proxy.model.expression_names.tolist()
    stems = np.array([unsided(name) for name in names])
    strongest = {stem: values[stems == stem].max() for stem in stems.tolist()}
    shares = {stem: smoothstep(*MOVEMENT, value) for stem, value in strongest.items()}
    whole = smoothstep(*WHOLE_BROW, min(values[stems == stem].mean() for stem in RAISING))
    furrowed = smoothstep(*FURROWED, _furrows(wrap, source))
    shares |= dict.fromkeys(RAISING, max(whole, furrowed, shares["jawOpen"]))
    shares["browDown"] = smoothstep(*FROWN, values[stems == "browDown"].mean())
    kept = values * [1 if stem.startswith(SURE) else shares[stem] for stem in stems]
    lifting = np.isin(stems, RAISING)  # furrows run right across, and so does the lift
    kept[lifting] = np.maximum(kept[lifting], furrowed * kept[lifting].max())
    return Wrap(replace(wrap.proxy, expression=kept), wrap.rest + wrap.keys @ (values - kept))


def _furrows(wrap: Wrap, source: Source) -> Array:
    """The RMS height of the forehead's level lines, in metres. What a fringe hides has none."""
    corners = source.camera.seeing(wrap.proxy.landmarks[np.array(FOREHEAD)], wrap.proxy.camera)
    up, across = np.linspace((1, 0), (0, 1), ROWS), np.linspace((0.9, 0.1), (0.1, 0.9), COLUMNS)
    x, y = np.einsum("yi,xj,ijk->kyx", up, across, corners - 0.5)
    depth = ndimage.gaussian_filter1d(sample(source.depth, x, y), FURROW_LENGTH, 1)
    cubic = np.vander(up[:, 0], 4)
    relief = depth - cubic @ np.linalg.lstsq(cubic, depth, rcond=None)[0]
    bare = (sample(source.trust[..., 1], x, y) > 0.02) & (sample(source.hair[..., 0], x, y) < 0.5)
    return np.median(relief.std(0) * bare.all(0))
