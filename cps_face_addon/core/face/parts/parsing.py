"""All of a face's parts, and maps of them for any crop or scale of the photo."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...base.parallel import together
from ..proxy.proxy import Proxy
from .aperture import Aperture
from .cover import Cover
from .eyes import Eye, find_eye
from .labelled import labelled_eye, labelled_mouth, labelled_occlusion
from .mouth import Mouth, find_mouth
from .occlusion import Occlusion, find_occlusion
from .patch import Labeller, Sampler


class Kind(IntEnum):
    """The values of `parts.png`. They are stored, so append, and never reorder."""

    NONE = 0
    SKIN = 1
    EYEBALL = 2
    TEETH = 3
    MOUTH = 4
    HAIR = 5
    OCCLUDER = 6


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
    shut_lids: tuple[Aperture, ...]
    mouth: Mouth
    occlusion: Occlusion

    @classmethod
    def of(cls, sampler: Sampler, proxy: Proxy, cover: Cover | None = None) -> "Parts":
        eyes, others = together(
            lambda: [find_eye(sampler, proxy, side) for side in (0, 1)],
            lambda: (find_mouth(sampler, proxy), find_occlusion(sampler, proxy, cover)),
        )
        return cls(*_open_and_shut(eyes), *others)

    def revised(self, labels: Labeller, proxy: Proxy) -> "Parts":
        """With what the network has seen, which knows shape as well as colour."""
        eyes = _open_and_shut([*(labelled_eye(eye, labels) for eye in self.eyes), *self.shut_lids])
        mouth = labelled_mouth(self.mouth, labels, proxy)
        return Parts(*eyes, mouth, labelled_occlusion(self.occlusion, labels))

    @property
    def openings(self) -> Iterator[Aperture]:
        yield from (eye.lids for eye in self.eyes)
        if self.mouth.parted:
            yield self.mouth.lips


def _open_and_shut(
    eyes: Sequence[Eye | Aperture | None],
) -> tuple[tuple[Eye, ...], tuple[Aperture, ...]]:
    opened = tuple(eye for eye in eyes if isinstance(eye, Eye))
    return opened, tuple(lids for lids in eyes if isinstance(lids, Aperture))
