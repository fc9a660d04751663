"""Our addition to the paper's calibration: all three lamps fitted at once under its Eqs. 4 and 5.

The paper aims each cone by a distant-lamp fit, which takes the fall-off across the face, and a
forehead that is lighter than the chin, for a tilt of the lamps. This fit has near lamps, and relies
mostly on hue, which the skin's brightness does not touch.
"""

import numpy as np

from ...base.arrays import Array, length, unit
from ...face.model.face_model import FACE_HEIGHT
from ...photo.rig import shading

DISTANCE_RANGE = (0.4 * FACE_HEIGHT, 12 * FACE_HEIGHT)  # the paper tries 0.5 to 10
START_DISTANCE = 3 * FACE_HEIGHT
HUE_SIGMA = 0.15  # radians between colours: about what a proxy's normals cost
BRIGHTNESS_SIGMA = 0.5  # in logarithms: brows, lips and stubble are far darker than skin
INDEPENDENT_PIXELS = 100  # the proxy errs in patches, so any sample counts as this many
# Priors. A lamp's nearness is a face height over its distance.
NEARNESS_SIGMA = 1.0  # about that of the start: only holds a lamp that the photo says nothing of
UNEVENNESS_SIGMA = 0.1  # about the three lamps' mean nearness
DRIFT_SIGMA = 1.0  # of log brightness per face height, or per its square
# The pixels' summed squared residuals under a landmark proxy are about 50. Below this, the priors
# yield in proportion, so that no false drift makes up for their pull.
CLOSE_FIT = 20.0
MIN_SHADING = 0.02  # of a lamp's light head-on, so that a pixel always has a hue
MAX_EVALUATIONS = 30
MAX_ROUNDS = 3
DRIFT_TERMS = 4


def fit_near_lamps(
    colours: Array, positions: Array, normals: Array, centre: Array, directions: Array
) -> tuple[Array, Array]:
    """Lamp positions (3, 3) from skin pixels (n, 3), starting along unit `directions` (3, 3),
    and the skin's drift: see `without_drift`.
    """
    from scipy.optimize import least_squares

    colours, points = colours / colours.mean(0, dtype="f8"), (positions - centre) / FACE_HEIGHT
    hue, brightness = unit(colours).T, np.log(length(colours))
    trends, start_nearness = _trends(points), FACE_HEIGHT / START_DISTANCE

    def residuals(values: Array, prior: float) -> Array:
        beams, nearness, drift = _parts(values)
        offset = unit(beams)[..., None] - nearness[:, None, None] * points.T
        squared = np.square(offset).sum(1)
        facing = np.maximum((offset * normals.T).sum(1), MIN_SHADING)
        light = length(beams)[:, None] * facing / (squared * np.sqrt(squared))
        total = length(light.T)
        darker = (brightness - np.log(total) - drift @ trends) / BRIGHTNESS_SIGMA
        misfit = np.vstack([(hue - light / total) / HUE_SIGMA, darker])
        size = np.square(misfit).sum(0) + 1e-12
        cauchy = np.sqrt(np.log1p(size) / size * INDEPENDENT_PIXELS / len(size))
        return np.concatenate(
            [
                (misfit * cauchy).ravel(),
                prior * (nearness - start_nearness) / NEARNESS_SIGMA,
                prior * (nearness - nearness.mean()) / UNEVENNESS_SIGMA,
                prior * drift / DRIFT_SIGMA,
            ]
        )

    found = np.concatenate([directions.ravel(), np.full(3, start_nearness), np.zeros(DRIFT_TERMS)])
    prior = 1.0
    for _ in range(MAX_ROUNDS):
        found = least_squares(residuals, found, ftol=1e-5, max_nfev=MAX_EVALUATIONS, args=[prior]).x
        prior = np.sqrt(np.square(residuals(found, 0)).sum() / CLOSE_FIT)
        if prior >= 1:
            break
    beams, nearness, drift = _parts(found)
    distance = FACE_HEIGHT / np.maximum(nearness, 1e-9)
    return centre + unit(beams) * distance.clip(*DISTANCE_RANGE)[:, None], drift


def without_drift(colours: Array, offsets: Array, drift: Array) -> Array:
    """Pixels (n, 3), at `offsets` from the centre, as they would be on evenly bright skin.

    Eq. 9 needs one albedo. It would turn any drift back into a tilt of the lamps.
    """
    return colours / np.exp(drift @ _trends(offsets / FACE_HEIGHT))[:, None]


def nearest_median_albedo(
    colours: Array, positions: Array, normals: Array, lamps: Array, count: int
) -> Array:
    """For each lamp, the `count` pixels whose albedo under it is nearest the median: (3, count).

    That leaves out shadows, blemishes, and the places where the proxy is most wrong.
    """
    albedo = np.log(colours / np.maximum(shading(lamps, positions, normals), 1e-9))
    return np.argsort(np.abs(albedo - np.median(albedo, 0)), 0, kind="stable")[:count].T


def _trends(points: Array) -> Array:
    x, y, z = points.T
    return np.stack([y, y * y, x * x, z])  # a face's colouring is alike on both sides


def _parts(values: Array) -> tuple[Array, Array, Array]:
    """Each lamp's direction times its power (3, 3), its nearness (3,), and the skin's drift."""
    return values[:9].reshape(3, 3), values[9:12], values[12:]
