"""Faces are near the model's mean (Blanz and Vetter 1999), and are taken from about 0.75 m.

    r = identity,    r = expression,    r = log(the camera's distance / 0.75 m)
    r = log(the focal length / the capture page's guess)

Not the gradient of a cost: the last two act on the dolly zoom alone. With the focal length known,
the face's size in the picture says how far it is, and this prior must not move it.
"""

from collections.abc import Iterator

import numpy as np

from ....face.proxy.landmark_fit import EXPRESSION_SIGMA
from ....face.proxy.proxy import DOLLY, POSE
from ..problem.evaluation import Evaluation
from .block import ResidualBlock, gaussian_prior

IDENTITY_PRECISION = 8.0  # the model's own is 1; the dense terms' errors are correlated
ON_SCREEN = 2.0  # times that, because a screen's narrow triangle takes more colouring for shape
SCREEN_DISTANCE = 0.37  # metres; from further off, it gives too little light
CAMERA_DISTANCE, CAMERA_SIGMA = 0.75, 0.1  # metres, and the standard deviation of its logarithm
SCREEN_SIGMA = 0.035  # likewise, where nothing else keeps a screen's plane from drawing it back
GUESS_SIGMA = 0.035  # likewise: a fifth of webcams' spread, because the fit overrates the photo


def face_prior(at: Evaluation) -> Iterator[ResidualBlock]:
    if not at.options.proxy:
        return
    proxy = at.proxy
    values = np.append(proxy.identity, proxy.expression)
    counts = len(proxy.identity), len(proxy.expression)
    identity = IDENTITY_PRECISION * (ON_SCREEN if at.lighting.patch else 1)
    precision = np.repeat([identity, EXPRESSION_SIGMA**-2], counts)
    yield gaussian_prior("face prior", values, precision, proxy=slice(POSE, None))
    if at.options.focal:
        guess = at.options.focal_guess
        usual = SCREEN_DISTANCE if at.lighting.patch else CAMERA_DISTANCE
        sigma = SCREEN_SIGMA if at.lighting.patch and not guess else CAMERA_SIGMA
        distance = np.log(-proxy.translation[2:] / usual)
        yield gaussian_prior("camera distance", distance, np.full(1, sigma**-2), proxy=[DOLLY])
        if guess:
            zoom = np.log([proxy.camera.focal_mm / guess])
            yield gaussian_prior("focal length", zoom, np.full(1, GUESS_SIGMA**-2), proxy=[DOLLY])
