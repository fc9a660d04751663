"""Landmarks that follow a face from frame to frame without trembling."""

import cv2
import numpy as np

from ..base.arrays import Array, length
from ..base.progress import Progress
from ..face.landmarks import search
from ..intake import chosen_face

FACE_PX = 200  # the face's least size in the pictures on which its motion is measured
WINDOW_PX = 31
TRUST = 0.25  # the detector's share against where optical flow has carried the last landmarks
LOST = 0.02  # of the face's size: if the two disagree by this much, the detector has it all


class LandmarkTracker:
    def __init__(self, face: int) -> None:
        self._face = face
        self._last: tuple[Array, Array, int] | None = None  # landmarks, grey picture and its level
        self.flow: Array | None = None  # pixels that each landmark moved; None after a fresh search

    def next(self, image: Array, progress: Progress) -> Array:
        pyramid, found, presence = search.image_pyramid(image), None, -np.inf
        if self._last:
            last, grey, level = self._last
            found, presence = search.follow(pyramid, search.square_around(last))
        if found is None or presence < search.MIN_PRESENCE:
            more = search.SEARCH_LEVELS * (self._face > 1)
            found = chosen_face(search.find_faces(image, progress, more), self._face)
            found = search.follow(pyramid, search.square_around(found))[0]  # as in later frames
            size = search.square_around(found).side / search.CROP_MARGIN
            level = int(np.clip(np.log2(size / FACE_PX), 0, len(pyramid) - 1))
            self._last = found, _grey(pyramid[level]), level
            self.flow = None
            return found
        now = _grey(pyramid[level])
        start = ((last - 0.5) / 2**level).astype("f4")
        moved = cv2.calcOpticalFlowPyrLK(grey, now, start, start.copy(), winSize=(WINDOW_PX,) * 2)[
            0
        ]
        self.flow = flow = (moved - start) * 2**level
        carried = last + flow
        doubt = length(found - carried) / (
            LOST * search.square_around(found).side / search.CROP_MARGIN
        )
        landmarks = carried + np.minimum(TRUST + doubt**2, 1)[:, None] * (found - carried)
        self._last = landmarks, now, level
        return landmarks


def _grey(image: Array) -> Array:
    return (255 * np.sqrt(np.clip(image.mean(2), 0, 1))).astype("u1")
