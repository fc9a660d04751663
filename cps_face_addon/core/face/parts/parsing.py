"""All of a face's parts, and maps of them for any crop or scale of the photo."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...base.parallel import together
from ..proxy.proxy import Proxy
from .cover import Cover, find_cover
from .eyes import Eye, find_eye
from .mouth import Mouth, find_mouth
from .patch import Look
from .slit import Slit


class Kind(IntEnum):
    """The values of `parts.png`. They are stored, so append, and never reorder."""

    NONE = 0
    SKIN = 1
    EYEBALL = 2
    TEETH = 3
    MOUTH = 4
    HAIR = 5
    COVER = 6


KIND_COLOURS = np.array(
    [
        (0, 0, 0),
        (214, 170, 140),
        (60, 130, 240),
        (250, 250, 250),
        (170, 30, 50),
        (70, 130, 50),
        (230, 60, 220),
    ],
    "u1",
)


@dataclass(frozen=True)
class Parts:
    eyes: tuple[Eye, ...]  # those that are open
    shut_lids: tuple[Slit, ...]
    mouth: Mouth
    cover: Cover

    @classmethod
    def of(cls, look: Look, proxy: Proxy) -> "Parts":
        eyes, others = together(
            lambda: [find_eye(look, proxy, side) for side in (0, 1)],
            lambda: (find_mouth(look, proxy), find_cover(look, proxy)),
        )
        opened = tuple(eye for eye in eyes if isinstance(eye, Eye))
        return cls(opened, tuple(lids for lids in eyes if isinstance(lids, Slit)), *others)

    @property
    def openings(self) -> Iterator[Slit]:
        yield from (eye.lids for eye in self.eyes)
        if self.mouth.parted:
            yield self.mouth.lips
