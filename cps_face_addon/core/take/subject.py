"""Knowing a take's person again, among other faces and after a cut.

Each frame is judged against one frame of the take and not against its neighbour, so a range of
frames comes to the same verdict as the whole take.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array, degrees_between, length
from ..base.errors import InputError
from ..face.landmarks import search
from ..face.proxy.proxy import Proxy
from .reference import LEAST_MATCHED, ReferenceFrame
from .sharpness import SOFT, face_sharpness

REACH = 1.0  # see `apart`: a face that is further from the person's place is someone else's
# Degrees by which a lamp seems to move. A turn of the head by 35 degrees makes up to 11.
OTHER_LAMPS = 25.0
NEAREST_LAMP = 0.3  # metres, for the angle that a move of the head adds
# Shares of the skin that match: at most this on another person, and at least that in the next
# frame if the skin has marks to be known by.
OTHER_SKIN, MARKED = 0.03, 0.4
MOST_TURN = 30.0  # degrees, up to which the same skin is sure to match
_CURE = "as after a cut. Solve each shot as a take of its own."
LAMPS = f"This frame is lit by other lamps than the take was calibrated with, {_CURE}"
PERSON = f"This frame shows someone other than the person whom the take follows, {_CURE}"
GONE = f"The only faces in this frame are far from where the take's person was, {_CURE}"


class OtherShot(InputError):
    """A frame has a face, but not the take's person under the take's lamps."""


class Subject:
    """The person and the lamps of one frame. `neighbour` reads the frame beside it."""

    def __init__(self, image: Array, proxy: Proxy, neighbour: Callable[[], Array]) -> None:
        self.proxy, self._skin, self._neighbour = proxy, ReferenceFrame(image, proxy), neighbour
        self._lamps = self._skin.lamp_directions(image, proxy)
        self._sharpness = face_sharpness(image, proxy)

    def posed(self, image: Array, landmarks: Array, near: Proxy | None = None) -> Proxy | None:
        """The proxy in another frame, or None if too little of its skin matches to give one.

        Raises `OtherShot` only where that is sure: a blurred or turned face gets the benefit.
        """
        own, (proxy, matched) = self.proxy, self._skin.posed(image, landmarks, near)
        parallax = np.degrees(length(proxy.centre - own.centre) / NEAREST_LAMP)
        moves = degrees_between(self._skin.lamp_directions(image, proxy), self._lamps)
        if moves.max() > OTHER_LAMPS + parallax:
            raise OtherShot(LAMPS)
        if (
            matched < OTHER_SKIN
            and degrees_between(proxy.rotation[:, 2], own.rotation[:, 2]) < MOST_TURN
            and face_sharpness(image, proxy) > SOFT * self._sharpness
            and self._is_marked
        ):
            raise OtherShot(PERSON)
        return proxy if matched > LEAST_MATCHED else None

    def carried(self, near: Proxy, landmarks: Array) -> Proxy:
        """The last frame's proxy, moved as the landmarks have, with no look at the skin."""
        return replace(self._skin.moved(near, landmarks), landmarks=landmarks)

    @cached_property
    def _is_marked(self) -> bool:
        try:
            image = self._neighbour()
        except InputError:
            return False
        square = search.square_around(self.proxy.landmarks)
        landmarks = search.follow(search.image_pyramid(image), square)[0]
        return self._skin.posed(image, landmarks)[1] > MARKED


def apart(face: Array, other: Array) -> float:
    """Between two faces' landmarks: the move in face sizes, together with the change of size."""
    one, two = search.square_around(face), search.square_around(other)
    move = length(one.centre - two.centre) * search.CROP_MARGIN / two.side
    return float(np.hypot(move, np.log(one.side / two.side)))


def nearest(faces: list[Array], *places: Array) -> tuple[Array, bool]:
    """The face nearest to where the person has been, and whether it is within `REACH` of there."""
    distances = [min(apart(face, place) for place in places) for face in faces]
    return faces[int(np.argmin(distances))], min(distances) < REACH
