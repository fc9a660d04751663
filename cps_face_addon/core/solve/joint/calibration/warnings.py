"""Warnings about captures that cannot give a good face. `docs/capture.md` explains each."""

import numpy as np

from ....base.arrays import Array, degrees_between, length, unit
from ....photo.capture import Capture
from ..image_model.lighting import GLOSS
from ..terms.catchlights import mahalanobis_distance
from .search import Fit

# The least singular value of the lamps' directions. The paper's rig has 0.52; at half of that,
# errors of colour become slope errors twice as large.
MIN_SINGULAR_VALUE = 0.26
# A fit has failed beyond any of these. See `Score` for the first two.
MAX_COLOUR_ERROR, PER_GLOSS = 0.105, 0.03  # a highlight's shape is only roughly known
MAX_STRAIN = 30.0
MAX_CATCHLIGHT_DISTANCE = 8.0  # standard deviations
ON_SCREEN = 2.0  # times those two: its primaries are broad, and its large dots run together
MAX_TURN = 35.0  # degrees between the face's front and the line to the camera
MAX_CLIPPED = 0.1  # shares of the face
MAX_SHADOWED = 0.5  # that misses a lamp
MAX_UNLIT = 0.15  # that misses two
MAX_MISMATCH = 28.0  # degrees; a first estimate of the lamps errs by about half of this
MIN_LAMP_DISTANCE = 0.15  # metres


def capture_warnings(fit: Fit, capture: Capture, turned: bool = False) -> tuple[str, ...]:
    """`turned` says that the head is meant to be."""
    estimate, seen = fit.estimate, fit.seen
    proxy, lamps = estimate.proxy, estimate.lighting.lamps
    front = seen.geometry.facing > 0.5
    turn = np.degrees(np.arccos(np.clip(-unit(proxy.centre) @ proxy.rotation[:, 2], -1, 1)))
    clipped = (seen.photo.high > 0.5).any(0).mean()
    hidden = (seen.shadows.dark > 0.5).sum(0)[front] if front.any() else np.array([3])
    shadowed = (hidden > 0).mean()
    worst = capture.lamp_names[int(seen.shadows.dark.sum(1).argmax())]
    narrow = np.linalg.svd(unit(lamps), compute_uv=False)[-1] < MIN_SINGULAR_VALUE
    checks = (
        (
            unexplained(fit),
            "No set of three lamps explains this photo, so the lamps and the shape are unreliable. "
            "Shut out other light, let each lamp reach the whole face, and use no filter or face "
            "paint.",
        ),
        (
            narrow and not estimate.lighting.patch,  # a screen's always are
            "The lamps are nearly in a line or close together, so the shape is unreliable. "
            "Place them in a wide triangle around the camera. If they stand so, "
            + ("" if capture.sitting else "set them to pure red, green and blue, and ")
            + "darken the room.",
        ),
        (
            length(lamps).min() < MIN_LAMP_DISTANCE,
            "A lamp seems to be almost touching the face. Keep the lamps at least 30 cm away.",
        ),
        (
            turn > MAX_TURN and not turned,
            f"The head is turned by about {turn:.0f} degrees, so its far side is a guess. "
            "Face the camera.",
        ),
        (
            clipped > MAX_CLIPPED,
            f"{clipped:.0%} of the face is overexposed and has lost detail. Lower the exposure.",
        ),
        (
            shadowed > MAX_SHADOWED or (hidden > 1).mean() > MAX_UNLIT,
            f"{shadowed:.0%} of the face is in shadow, most of all from the {worst}. "
            "Move the lamps closer to the camera's line of sight.",
        ),
    )
    return tuple(message for failed, message in checks if failed)


def unexplained(fit: Fit) -> bool:
    lighting, score = fit.estimate.lighting, fit.score
    dots = mahalanobis_distance(fit.options.catchlights, fit.estimate.proxy, lighting.positions)
    slack = ON_SCREEN if lighting.patch else 1
    return not (
        score.colour < MAX_COLOUR_ERROR + PER_GLOSS * lighting.values[GLOSS]
        and score.strain < slack * MAX_STRAIN
        and dots < slack * MAX_CATCHLIGHT_DISTANCE
    )


def mismatch_warnings(given: Array, rough: Array) -> tuple[str, ...]:
    """For lamps (3, 3) from the face's centre. `rough` is a first estimate from the photo alone."""
    if degrees_between(given, rough).mean() < MAX_MISMATCH:
        return ()
    return (
        "The given lamp positions do not match the photo. Check that they are in the order red, "
        "green, blue, and in the camera's frame: x right, y up, looking along -z.",
    )
