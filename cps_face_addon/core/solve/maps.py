"""The maps of a result. From a line here follow its file, its resampling and its sidebar view.

A method hands on those after the first three in `Surface.extras`, if it makes them. The normals go
there too, if they are not the mesh's own.
"""

from dataclasses import dataclass
from enum import Enum, auto


class Content(Enum):
    POINT = auto()  # on the pixel's own ray
    DIRECTION = auto()
    COLOUR = auto()  # linear RGB
    FRACTION = auto()  # one value from 0 to 1
    LABEL = auto()  # a `Kind`


@dataclass(frozen=True)
class MapKind:
    name: str
    content: Content
    meaning: str = ""
    view: int = 0  # its number in the sidebar's menu, which .blend files store; 0 and 4 are taken

    @property
    def file(self) -> str:
        return f"{self.name}.{'png' if self.content is Content.LABEL else 'exr'}"


MAPS = (
    MapKind("position", Content.POINT),
    MapKind("albedo", Content.COLOUR, "The skin's colour, without the lamps' shading", 1),
    MapKind("normal", Content.DIRECTION, "The direction in which the skin faces", 2),
    MapKind(
        "confidence",
        Content.FRACTION,
        "Yellow where the shape is sure, purple where it is a guess",
        3,
    ),
    MapKind(
        "parts",
        Content.LABEL,
        "What is skin, eyeball, teeth, mouth, hair, or in front of the face",
        5,
    ),
)
