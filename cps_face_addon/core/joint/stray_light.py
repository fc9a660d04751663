"""Ambient light and crosstalk, read from what a channel still shows inside its lamp's shadows.

On lit skin, crosstalk looks just like moving the lamps closer together, so only shadows can tell.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from ..arrays import Array
from .lighting import AMBIENT, CROSSTALK, Lighting
from .observation import Observation

DARKEST = 1.0  # percent of the skin that is taken for shadow even when none has been found yet
QUANTILE = 0.12  # a low one, because bounced light and shadow edges only ever add
SPREAD = 0.02  # of the shadow's level, over a patch of
PATCH_MM = 4.0
AMBIENT_SIGMA, CROSSTALK_SIGMA = 0.1, 0.05
ROUNDS = 5


def fit_stray_light(seen: Observation, widen: Callable[[Array], Array], mm: float) -> Lighting:
    skin = (seen.brightness > 0.5) & (seen.brightness < 1.6) & (seen.facing > 0.3)
    if not skin.any():
        return seen.lighting
    level = seen.exposure / seen.brightness
    brightest_nearby, deep = widen(level), widen(seen.visible) < 0.5
    prior = np.diag(1 / np.array([AMBIENT_SIGMA, CROSSTALK_SIGMA, CROSSTALK_SIGMA]))
    values = seen.lighting.values.copy()
    ambient, crosstalk = values[AMBIENT], values[CROSSTALK].reshape(3, 2)
    for channel, nearby in enumerate(brightest_nearby):
        shadow = skin & (deep[channel] | (nearby < np.percentile(nearby[skin], DARKEST)))
        others = np.delete(seen.direct.light * seen.visible, channel, 0)[:, shadow]
        sources, observed = np.vstack([np.ones(shadow.sum()), others]).T, level[channel, shadow]
        shares = np.append(ambient[channel], crosstalk[channel])
        for _ in range(ROUNDS):
            miss = observed - sources @ shares
            weight = np.where(miss > 0, QUANTILE, 1 - QUANTILE) / np.maximum(
                np.abs(miss), SPREAD / 4
            )
            root = np.sqrt(weight / SPREAD) * mm / PATCH_MM
            rows = np.vstack([sources * root[:, None], prior])
            shares = nnls(rows, np.append(observed * root, np.zeros(3)))[0]
        ambient[channel], crosstalk[channel] = shares[0], shares[1:]
    return replace(seen.lighting, values=values)
