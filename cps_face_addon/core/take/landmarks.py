"""Landmarks that follow a face from frame to frame without trembling."""

import cv2
import numpy as np

from ..base.arrays import Array, length
from ..base.errors import InputError
from ..base.progress import Progress
from ..face.intake import NO_FACE
from ..face.landmarks import networks, search
from ..geometry.resampling import sample
from .subject import GONE, OtherShot, nearest

FACE_PX = 200  # the face's least size in the pictures on which its motion is measured
WINDOW_PX = 31
TRUST = 0.25  # the detector's share against where optical flow has carried the last landmarks
LOST = 0.02  # of the face's size: if the two disagree by this much, the detector has it all


class LandmarkTracker:
    def __init__(self, home: Array, looks: int = 2) -> None:
        """`home` are the person's landmarks in some frame of the take. The detector `looks` so many
        times, each from where it saw the face the last time.
        """
        self._looks = looks
        self._home, self.strayed = home, False  # whether the face was found out of reach of there
        self._last: tuple[Array, Array, int] | None = None  # landmarks, grey picture and its level
        self.flow: Array | None = None  # pixels that each landmark moved; None after a fresh search
        self.change = 0.0  # that the flow leaves unexplained, as a share of the face's brightness

    def next(self, image: Array, progress: Progress) -> Array:
        pyramid, self.strayed = search.image_pyramid(image), False
        if self._last:
            last, grey, level = self._last
            now, start = _grey(pyramid[level]), ((last - 0.5) / 2**level).astype("f4")
            ends = cv2.calcOpticalFlowPyrLK(
                grey, now, start, start.copy(), winSize=(WINDOW_PX,) * 2
            )
            carried = last + (ends[0] - start) * 2**level
            near = last + np.median(carried - last, axis=0)
            found, presence = _detected(pyramid, near, self._looks)
            if presence >= search.MIN_PRESENCE:
                disagreement = length(found - carried) / (LOST * _size(found))
                landmarks = carried + np.minimum(TRUST + disagreement**2, 1)[:, None] * (
                    found - carried
                )
                self._last, self.flow = (landmarks, now, level), carried - last
                self.change = float(np.median(ends[2]) / (np.median(sample(grey, *start.T)) + 1))
                return landmarks
        found = _detected(pyramid, self._searched(pyramid, progress), 2)[0]  # as in later frames
        level = int(np.clip(np.log2(_size(found) / FACE_PX), 0, len(pyramid) - 1))
        self._last, self.flow = (found, _grey(pyramid[level]), level), None
        return found

    def _searched(self, pyramid: list[Array], progress: Progress) -> Array:
        places = [self._home, self._last[0]] if self._last else [self._home]
        for more in (0, search.SEARCH_LEVELS):  # a larger face ends the first search early
            if not (faces := search.find_faces(pyramid, progress, more)):
                raise InputError(NO_FACE)
            face, in_reach = nearest(faces, *places)
            if in_reach:
                return face
        if self._last:
            raise OtherShot(GONE)
        self.strayed = True  # a range may start after the person has walked
        return face


def _detected(pyramid: list[Array], near: Array, looks: int) -> tuple[Array, float]:
    """With the logit that it is a face. A photo needs many crops; here earlier frames help."""
    for _ in range(looks):
        near, presence = networks.landmarks(pyramid, search.square_around(near))
    return near, float(presence)


def _size(landmarks: Array) -> float:
    return search.square_around(landmarks).side / search.CROP_MARGIN


def _grey(image: Array) -> Array:
    return (255 * np.sqrt(np.clip(cv2.transform(image, np.full((1, 3), 1 / 3)), 0, 1))).astype("u1")
