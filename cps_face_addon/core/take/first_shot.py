"""A take's first shot: whose face it shows, and up to which frame."""

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ..base.arrays import Array
from ..base.errors import InputError
from ..face.checks import check_face
from ..face.intake import NO_FACE
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera
from ..solve.pipeline import Chain
from .key_frames import worth_opening
from .subject import GONE, OtherShot, Subject, nearest

# A first shot of at most so many frames and such a share of the take is only its lead-in, as while
# the room's light is still on.
LEAD_IN = (48, 0.05)


class Shot:
    """The person is the chosen face in the first of the frames that can be used.

    `chain` gives a frame's steps, of which none has run.
    """

    def __init__(self, numbers: list[int], chain: Callable[[int], Chain]) -> None:
        number, first = first_usable(numbers, chain)
        self._chain, self._notes = chain, first.photo[0].notes
        self.numbers, neighbour = numbers, beside(numbers, number)
        self._subject = Subject(
            first.photo[0].image, first.proxy, lambda: self.opened(neighbour).photo[0].image
        )
        if self._is_other(numbers[-1]):
            end = bisect_left(numbers, True, numbers.index(number) + 1, key=self._is_other)
            self.numbers = numbers[:end]

    def opened(self, number: int) -> Chain:
        """With the person's face chosen."""
        chain, own = self._chain(number), self._subject.proxy
        capture, faces = chain.photo
        check_size(capture.name, capture.image, own.camera)
        if not faces:
            raise InputError(NO_FACE)
        chain.landmarks, in_reach = nearest(faces, own.landmarks)
        if not in_reach:
            raise OtherShot(GONE)
        check_face(capture, chain.landmarks)
        chain.photo = replace(capture, notes=self._notes), faces  # none on who has walked in
        return chain

    def checked(self, number: int) -> tuple[Array, Proxy]:
        """A frame's picture and proxy, if it belongs to this shot."""
        chain = self.opened(number)
        self._subject.posed(chain.photo[0].image, chain.landmarks)
        return chain.photo[0].image, chain.proxy

    def _is_other(self, number: int) -> bool:
        try:
            self.checked(number)
        except InputError as error:
            return isinstance(error, OtherShot)
        return False


def first_shot(numbers: list[int], chain: Callable[[int], Chain]) -> Shot:
    shot = Shot(numbers, chain)
    if len(shot.numbers) <= min(LEAD_IN[0], LEAD_IN[1] * len(numbers)):
        with suppress(InputError):
            return Shot(numbers[len(shot.numbers) :], chain)
    return shot


def first_usable(numbers: list[int], chain: Callable[[int], Chain]) -> tuple[int, Chain]:
    errors = []
    for number in worth_opening(numbers):
        try:
            _ = (found := chain(number)).landmarks
            return number, found
        except InputError as error:
            errors.append(error)
    raise InputError(f"No frame could be used to calibrate the take. The first: {errors[0]}")


def beside(numbers: list[int], number: int) -> int:
    """The next one, or for the last, the one before."""
    place = numbers.index(number) + 1
    return numbers[place if place < len(numbers) else place - 2]


def check_size(name: str, image: Array, camera: Camera) -> None:
    if image.shape[:2] != (camera.height, camera.width):
        raise InputError(
            f"{name} is not {camera.width} x {camera.height} like the others. Export it again."
        )
