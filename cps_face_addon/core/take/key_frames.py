"""Choosing the frames that a take is calibrated from, and the one that all are matched with.

Takes are meant to start with a relaxed face that looks ahead. But a clip may begin before its focus
has settled, or in the middle of a word.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Array, length
from ..base.errors import InputError
from ..face.proxy.proxy import Proxy
from .sharpness import are_sharp, face_sharpness

KEY_FRAMES = 4
ATTEMPTS = 12  # frames tried, because some may be bad
EARLY = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)  # places where the focus may have settled
STRAIN_PER_RADIAN = 2.0  # of a turn from the camera, against the sum of the expression's keys
CHANCE_STRAIN = 0.5  # by which relaxed frames differ


@dataclass(frozen=True)
class ReferenceChoice:
    frame: int
    sharpness: float


@dataclass(frozen=True)
class _Look:
    sharpness: float
    strain: float


def choose_frames(
    numbers: list[int], face_in: Callable[[int], tuple[Array, Proxy]]
) -> tuple[list[int], ReferenceChoice | None]:
    """The frames to calibrate from, in the order in which to try them, and the reference frame.

    `face_in` gives a frame's picture and a fit to its landmarks, or raises `InputError`. Few frames
    are opened if the take is as it should be.
    """
    looks: dict[int, _Look | None] = {}

    def sharp_after_opening(more: Iterable[int]) -> dict[int, _Look]:
        for number in (number for number in more if number not in looks):
            looks[number] = None
            with suppress(InputError):
                looks[number] = _look(*face_in(number))
        usable = {number: look for number in sorted(looks) if (look := looks[number])}
        if not usable:
            return {}
        sharp = are_sharp(np.array([look.sharpness for look in usable.values()]))
        return {number: usable[number] for number, on in zip(usable, sharp, strict=True) if on}

    keys = _evenly(numbers, KEY_FRAMES)
    sharp = sharp_after_opening(keys)
    if list(sharp) != keys or _most_relaxed(sharp) != keys[0]:
        sharp = sharp_after_opening(worth_opening(numbers))
    if not sharp:
        return keys, None
    reference = _most_relaxed(sharp)
    nearest = [min(sharp, key=lambda number: abs(number - key)) for key in keys]
    order = list(dict.fromkeys([reference, *nearest[1:], *sharp]))
    return order, ReferenceChoice(reference, sharp[reference].sharpness)


def worth_opening(numbers: list[int]) -> list[int]:
    """In order: some at the start, and some from all over."""
    return sorted({*_evenly(numbers, ATTEMPTS), *(numbers[i] for i in EARLY if i < len(numbers))})


def first_unless_beaten(strains: Array, chance: float) -> int:
    """The place of the least. Among many frames, some only seem more relaxed by `chance`."""
    return 0 if strains[0] < strains.min() + chance else int(strains.argmin())


def _most_relaxed(looks: dict[int, _Look]) -> int:
    strains = np.array([look.strain for look in looks.values()])
    return list(looks)[first_unless_beaten(strains, CHANCE_STRAIN)]


def _evenly(numbers: list[int], count: int) -> list[int]:
    return list(dict.fromkeys(numbers[round(i)] for i in np.linspace(0, len(numbers) - 1, count)))


def _look(image: Array, proxy: Proxy) -> _Look:
    turn = length(Rotation.from_matrix(proxy.rotation).as_rotvec()[:2])
    strain = np.abs(proxy.expression).sum() + STRAIN_PER_RADIAN * turn
    return _Look(face_sharpness(image, proxy), float(strain))
