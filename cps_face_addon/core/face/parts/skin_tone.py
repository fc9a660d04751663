"""How light or dark the skin is. A photo alone cannot say, but what lies beside the skin can."""

import numpy as np

from ...base.arrays import Array, blur
from ...base.colour import LUMA, srgb_to_linear
from ...base.least_squares import cauchy_weights
from ...geometry.camera import Camera
from ...photo.rig import TYPICAL_ALBEDO
from ..model.skin import TONES, skin_of_tone
from .cover import Cover
from .parsing import Parts

# Each cue: the green albedo of skin that it would show as 1, and the sigma of its logarithm.
WHITE, TEETH, GLOSS = (0.38, 0.3), (0.52, 0.5), (0.042, 0.3)
PRIOR_SIGMA = 0.9
LEAST_GLOSS = (0.05, 0.12)  # less is powder or a polariser, and says nothing
LEAST_TEETH = 1.4  # dimmer ones may lie in the lips' shade
SHADED = (0.7, 0.95)  # a white that is so much darker than the skin lies in shade, or is a lid
SATURATION = 0.35  # by which a part that is all clipped is taken to be brighter
LEAST_PIXELS = 40
LEAST_ALBEDO = 0.005
MIDDLE_MM, NOISE_MM = 55.0, 2.0  # the radius within which the hue is read, and a blur
ODD_HUE = 0.35  # of log albedo; skins of one lightness differ by about half of that


def estimate_skin(parts: Parts, gloss: float) -> Array:
    """The usual albedo (3,). Whites of eyes, teeth and highlights are alike in everyone, so the
    more they stand out, the darker is the skin. Its hue is the usual one for that lightness.
    """
    levels, weights = [TYPICAL_ALBEDO[1]], [PRIOR_SIGMA**-2]

    def add(cue: tuple[float, float], contrast: float, trust: float) -> None:
        levels.append(cue[0] / contrast)
        weights.append(trust / cue[1] ** 2)

    for eye in parts.eyes:
        white = (eye.lids.distance < -0.6) & (np.abs(eye.from_iris - 1.4) < 0.25)
        if white.sum() > LEAST_PIXELS:
            clipped = float(eye.delit.saturated[white].mean())
            contrast = np.percentile(eye.delit.brightness[white], 75) * (1 + SATURATION * clipped)
            lit = float(np.interp(contrast, SHADED, (0, 1)))
            add(WHITE, max(contrast, SHADED[0]), 0.5 * lit / (1 + clipped))
    mouth = parts.mouth
    teeth = (mouth.teeth > 0.5) & (mouth.lips.distance < -0.5)
    if teeth.sum() > 10 * LEAST_PIXELS:
        contrast = float(np.percentile(mouth.delit.brightness[teeth], 75))
        add(TEETH, contrast, float(contrast > LEAST_TEETH))
    add(GLOSS, max(gloss, LEAST_GLOSS[1]), float(np.interp(gloss, LEAST_GLOSS, (0, 1))))
    if not any(weights[1:]):
        return TYPICAL_ALBEDO.copy()
    level = np.average(np.log(levels), weights=weights)
    return skin_of_tone(float(np.interp(level, np.log(TONES[:, 1]), np.linspace(0, 1, len(TONES)))))


def with_hue(skin: Array, white: Array, cover: Cover, whole: Camera) -> Array:
    """As light as `skin`, with the hue that the middle of the face has under white light.

    A hue far from any skin's is the lamp's colour or a wrong white balance, and counts for less.
    """
    patch, own = cover.patch, whole.scaled(white.shape[1] / whole.width)
    colours = blur(patch.taken(white, own, whole), NOISE_MM / patch.step) + 1e-6
    middle = np.hypot(patch.xs, patch.ys) < MIDDLE_MM
    colours = colours[middle & (cover.hidden <= np.median(cover.hidden[middle]))]
    shift = np.median(np.log(colours / colours.mean(1, keepdims=True)), 0) - np.log(skin)
    shift -= shift.mean()
    hue = skin * np.exp(shift * cauchy_weights(shift @ shift, ODD_HUE))
    return hue * (skin @ LUMA) / (hue @ LUMA)


def chosen_skin(tone: float | str) -> Array:
    """The albedo (3,) for `Settings.skin_tone`."""
    if not isinstance(tone, str):
        return skin_of_tone(tone)
    encoded = np.frombuffer(bytes.fromhex(tone[1:]), "u1") / 255
    return np.maximum(srgb_to_linear(encoded), LEAST_ALBEDO)
