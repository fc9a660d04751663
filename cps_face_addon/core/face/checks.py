"""Refusing photos that cannot give a face, before any slow work."""

import cv2
import numpy as np

from ..base.arrays import Array, length, resize, unit
from ..base.errors import InputError
from ..photo.capture import Capture
from ..photo.develop import GREY_IMAGE
from ..photo.rig import COLOURS
from .landmarks import topology

MIN_FACE_PX = 100  # from forehead to chin
PATCH_PX = 48  # the face is averaged to this size, so that noise is not taken for colour
PATCH_ROWS = 6  # of a large photo, that are enough for each of those pixels
GREY = 0.004  # spread of the skin's hue, see `_hue_spread`
WHITE_LIT, COLOUR_LIT = 0.06, 0.13
DEAD = 0.02  # a channel under this share of the strongest has no lamp
WEAK = 0.3  # and under this share, none if it only copies the other two
COPY = 0.07  # to within this share
MIN_MASKED = 0.25  # of the face must be inside the user's mask
# On a face in linear light, the median of the brightest channel is at least about this share of its
# 90th percentile, wherever the lamps are.
USUAL_CONTRAST = 0.69


def check_colour(capture: Capture) -> None:
    sample = capture.image[:: 1 + len(capture.image) // 256, :: 1 + len(capture.image) // 256]
    if sample.max() > 0 and np.abs(sample - np.roll(sample, 1, 2)).max() <= GREY * sample.max():
        raise InputError(GREY_IMAGE.format(capture.name))


def check_face(capture: Capture, landmarks: Array) -> None:
    size = length(landmarks[topology.OVAL[0]] - landmarks[topology.CHIN])
    if size < MIN_FACE_PX:
        raise InputError(
            f"The face is only {size:.0f} pixels high, and needs at least {MIN_FACE_PX}. Move "
            "closer, or use the full-size photo."
        )
    if (
        capture.mask is not None
        and _on_skin(capture.mask.view("u1") * np.uint8(255), landmarks).mean() < 255 * MIN_MASKED
    ):
        raise InputError(
            "The mask hides most of the face. Paint it white where the face is wanted."
        )
    if capture.origin.in_turn:
        return
    colours = _on_skin(capture.image, landmarks).astype("f8")
    levels = np.percentile(colours, 90, axis=0)
    weakest = int(levels.argmin())
    own, others = colours[:, weakest], np.delete(colours, weakest, 1)
    unexplained = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
    lit_alike = _hue_spread(colours) < WHITE_LIT
    copied = np.sqrt(np.mean(unexplained**2)) < COPY * levels[weakest] and not lit_alike
    if levels[weakest] <= (WEAK if copied else DEAD) * levels.max():
        raise InputError(
            f"The {COLOURS[weakest]} lamp does not light the face. Check that it is on and aimed "
            "at the face, and about as bright as the others."
        )
    if lit_alike:
        raise InputError(
            "The face is lit by white light, or by lamps that stand together. Darken the room and "
            "light it with a red, a green and a blue lamp from three different sides."
        )


def check_white_lit(capture: Capture, landmarks: Array) -> None:
    if _hue_spread(_on_skin(capture.image, landmarks).astype("f8")) > COLOUR_LIT:
        raise InputError(
            f"The colour photo {capture.name} is lit by coloured lamps. Take one in daylight or "
            "under white lamps."
        )


def harshness(image: Array, landmarks: Array) -> float:
    """A rough guess at the power of light that the photo shows, from the face's contrast."""
    try:
        colours = _on_skin(image, landmarks)
    except InputError:  # `check_face` refuses it
        return 1.0
    levels = (colours / np.maximum(np.percentile(colours, 95, axis=0), 1e-12)).max(1)
    median, high = np.maximum(np.percentile(levels, (50, 90)), 1e-6)
    return float(np.log(median / high) / np.log(USUAL_CONTRAST))


def _hue_spread(colours: Array) -> float:
    """The spread in radians of the balanced colours' direction. Skin alone gives little."""
    hues = unit(colours / np.maximum(colours.mean(0), 1e-12))
    return float(np.median(length(hues - np.median(hues, 0))))


def _on_skin(image: Array, landmarks: Array) -> Array:
    """Averaged values inside the face's oval, less the eyes, brows and lips."""
    size = image.shape[1::-1]
    low = np.clip(landmarks.min(0), 0, np.subtract(size, 1)).astype(int)
    high = np.clip(landmarks.max(0), low + 1, size).astype(int)
    stride = max(1, (high[1] - low[1]) // (PATCH_ROWS * PATCH_PX))
    patch = resize(image[low[1] : high[1] : stride, low[0] : high[0]], PATCH_PX, PATCH_PX)
    marks = ((landmarks - low) / (high - low) * PATCH_PX).astype("i4")
    skin = np.zeros((PATCH_PX, PATCH_PX), "u1")
    cv2.fillPoly(skin, [marks[topology.OVAL]], (1,))
    skin = np.asarray(cv2.erode(skin, np.ones((3, 3), "u1")))
    cv2.fillPoly(
        skin, [marks[part] for part in (*topology.EYES, *topology.BROWS, topology.LIPS)], (0,)
    )
    if skin.sum() < PATCH_PX:
        raise InputError("The face lies outside the photo. Move its points onto the face.")
    return patch[skin > 0]
