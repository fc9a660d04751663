"""Each picture's own light, without the room's.

    own = curve⁻¹(picture) - exposure curve⁻¹(dark)

A camera may have changed its exposure since the dark picture. No light is negative, so the least
ratio of the two pictures bounds that. What is left of the room is the solver's `Fill`.
"""

import cv2
import numpy as np

from ...base.arrays import Array, resize, smoothstep, weighted_blur

SIDE = 160  # pixels along the longer side of the pictures that are compared
LEAST = 1.0  # percent of the picture that the lamp is taken to miss
BOUNCE = 0.05  # of the room's light; so much of the lamp's still gets there
READABLE = 0.004, 0.85  # values between which a ratio means something
CLIPPED = 0.85, 0.97
HUE_REACH = 0.02  # of the picture's longer side


def exposure_over(picture: Array, dark: Array) -> float:
    """How many times as much the camera made of the same light in `picture`. Both are linear."""
    height, width = (np.array(dark.shape[:2]) * SIDE // max(dark.shape)).tolist()
    lit, room = (resize(one, width, height).mean(2) for one in (picture, dark))
    square = np.ones((3, 3), "u1")  # for the edges of whatever has moved
    lit, room = cv2.dilate(lit, square), cv2.erode(room, square)
    readable = (room > READABLE[0]) & (np.maximum(lit, room) < READABLE[1])
    if not readable.any():
        return 1.0
    return min(float(np.percentile(lit[readable] / room[readable], LEAST)) / (1 + BOUNCE), 1)


def unclipped(light: Array, values: Array) -> Array:
    """Skin's red clips first. There it follows from the green, by the hue of the skin nearby."""
    clipped = smoothstep(*CLIPPED, values[..., 0])
    if clipped.max() > 0:
        red, green = light[..., 0], light[..., 1]
        weight, reach = (1.001 - clipped) * green, HUE_REACH * max(red.shape)
        hue = weighted_blur(red, weight, reach) / (weighted_blur(green, weight, reach) + 1e-6)
        red += clipped * np.maximum(hue * green - red, 0)
    return light
