"""A warning for a face that the network is unsure of. `docs/capture.md` explains each cause."""

import numpy as np

from ....base.arrays import Array, depth_inside
from ....face.learned.network import Label
from ..image_model.lighting import GLOSS, SHINE
from ..problem.evaluation import Evaluation
from .evidence import PIXEL_MM
from .outline import outline_mask
from .prediction import Prediction

# degrees = SCALE sigma^SIGMA_POWER departure^DEPARTURE_POWER, fitted on 100 generated faces.
# It leaves out eyes, mouth and the finest relief. Of those faces, the limit catches all 6 that are
# over 10 degrees off, and 3 of the 82 that are under 8.
SCALE, SIGMA_POWER, DEPARTURE_POWER = 156, 1.262, 0.225
MOST_DEGREES = 8.0
RIM_MM = 6.0  # which is seen edge-on, and is unsure in every face
# The amount of each cause at which it starts to matter.
HIDDEN, NOISE, HIGHLIGHT, SHADOWED, BEARD, COARSE_MM = 0.05, 0.03, 0.6, 0.4, 0.25, 0.8
ON_SCREEN = 1.5  # a screen counts as so many times that amount


def expected_error(prediction: Prediction, outline: Array) -> tuple[float, Array]:
    """The mean degrees by which the normals are off, and the skin that it is taken over."""
    inside = depth_inside(outline_mask(outline, prediction.heights.camera))
    inside *= prediction.labels[[Label.EYE, Label.TEETH, Label.MOUTH]].sum(0) < 0.5
    face = inside >= min(RIM_MM / PIXEL_MM, inside.max())
    sigma, departure = np.minimum(prediction.sigma[face], 0.6), prediction.departure[face]
    return float(SCALE * sigma.mean() ** SIGMA_POWER * departure.mean() ** DEPARTURE_POWER), face


def shape_warnings(prediction: Prediction, outline: Array, at: Evaluation) -> tuple[str, ...]:
    degrees, face = expected_error(prediction, outline)
    if degrees < MOST_DEGREES:
        return ()
    shares, values = prediction.labels[:, face].mean(1), at.lighting.values
    causes = {
        "hair or glasses hide part of it. Take them off the face": (
            shares[[Label.SCALP_HAIR, Label.OCCLUDER]].sum() / HIDDEN
        ),
        "the photo is noisy. Use more light, or a longer exposure": prediction.noise / NOISE,
        "the skin shines. Powder it, use polarisers, or shoot RAW": (
            (values[GLOSS] + values[SHINE]) / HIGHLIGHT
        ),
        "much of it is in shadow. Face the camera, and move the lamps towards it": (
            (at.seen.shadows.dark > 0.5).any(0).mean() / SHADOWED
        ),
        "a beard hides the skin. Check the chin and the jaw": shares[Label.FACIAL_HAIR] / BEARD,
        "a screen's patches stand close together. Sit nearer to it, or use lamps": (
            ON_SCREEN * bool(at.lighting.patch)
        ),
        "it has few pixels. Fill the frame with it": 1000 * at.proxy.metres_per_pixel / COARSE_MM,
    }
    cause = max(causes, key=causes.__getitem__)
    return (f"The face's shape is unsure, most likely because {cause}.",)
