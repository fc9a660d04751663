"""A warning for a face that the network is unsure of. `docs/capture.md` explains each cause."""

import numpy as np

from ....base.arrays import Array, depth_inside
from ....face.learned.network import Label
from ....face.parts.cover import Cover
from ..image_model.lighting import AMBIENT, GLOSS, SHINE
from ..problem.evaluation import Evaluation
from .evidence import PIXEL_MM
from .outline import outline_mask
from .prediction import Prediction

# degrees = SCALE sigma^SIGMA_POWER departure^DEPARTURE_POWER. It leaves out eyes, mouth and the
# finest relief. The powers were fitted on 100 generated faces. Of the 20 that were held out of
# training, the limit catches the one that is over 10 degrees off, and 2 of the 15 that are under 8.
SCALE, SIGMA_POWER, DEPARTURE_POWER = 165, 1.262, 0.225
MOST_DEGREES = 8.0
# The network cannot see what a photo with coarser pixels than its own has lost. Real faces at 1.3
# times their size are 1.7 times as far off as it expects.
COARSEST = 1.3
MOST_HIDDEN = 0.15  # of the face; the frames of glasses hide less
RIM_MM = 6.0  # which is seen edge-on, and is unsure in every face
# The amount of each cause at which it starts to matter.
HIDDEN, NOISE, HIGHLIGHT, SHADOWED, BEARD, COARSE_MM = 0.05, 0.03, 0.6, 0.4, 0.25, 0.55
LENSES, ROOM_LIGHT = 0.1, 0.12
ON_SCREEN = 1.5  # a screen counts as so many times that amount


def expected_error(prediction: Prediction, face: Array) -> float:
    """The mean degrees by which the normals are off there."""
    sigma, departure = np.minimum(prediction.sigma[face], 0.6), prediction.departure[face]
    return float(SCALE * sigma.mean() ** SIGMA_POWER * departure.mean() ** DEPARTURE_POWER)


def shape_warnings(
    prediction: Prediction, outline: Array, at: Evaluation, cover: Cover
) -> tuple[str, ...]:
    view = prediction.heights.camera
    inside = depth_inside(outline_mask(outline, view))
    inside *= prediction.labels[[Label.EYE, Label.TEETH, Label.MOUTH]].sum(0) < 0.5
    face = inside >= min(RIM_MM / PIXEL_MM, inside.max())
    hair, thing, lens = (
        cover.patch.drawn(one, view, at.proxy.camera)[face].mean()
        for one in (cover.fringe, cover.occluder, cover.lens)
    )
    hider = "hair" if hair > thing else "something in front of it"
    if hair + thing > MOST_HIDDEN:
        return (
            f"{hair + thing:.0%} of the face is hidden by {hider}, so that part is a guess. "
            "Uncover it if it should be measured.",
        )
    coarseness = np.clip(1000 * at.proxy.metres_per_pixel / PIXEL_MM, 1, COARSEST)
    if expected_error(prediction, face) * coarseness**2 < MOST_DEGREES:
        return ()
    values, beard = at.lighting.values, prediction.labels[Label.FACIAL_HAIR, face].mean()
    causes = {
        "glasses hide and shade part of it. Take them off": lens / LENSES,
        f"{hider} hides part of it. Uncover it": (hair + thing * (lens < LENSES / 2)) / HIDDEN,
        "the room's light is strong. Darken the room": values[AMBIENT].mean() / ROOM_LIGHT,
        "the photo is noisy. Use more light, or a longer exposure": prediction.noise / NOISE,
        "the skin shines. Powder it, use polarisers, or shoot RAW": (
            (values[GLOSS] + values[SHINE]) / HIGHLIGHT
        ),
        "much of it is in shadow. Face the camera, and move the lamps towards it": (
            (at.seen.shadows.dark > 0.5).any(0).mean() / SHADOWED
        ),
        "a beard hides the skin. Check the chin and the jaw": beard / BEARD,
        "a screen's patches stand close together. Sit nearer to it, or use lamps": (
            ON_SCREEN * bool(at.lighting.patch)
        ),
        "it has few pixels. Fill the frame with it": 1000 * at.proxy.metres_per_pixel / COARSE_MM,
    }
    cause = max(causes, key=causes.__getitem__)
    return (f"The face's shape is unsure, most likely because {cause}.",)
