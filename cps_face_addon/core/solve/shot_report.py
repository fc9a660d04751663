"""The report on a shot. `result.json` stores it as `shot`; the sidebar and the command print it."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class LampReport:
    colour: str
    angle: float  # degrees off the line from the face to the camera
    azimuth: float  # degrees anticlockwise from the picture's right
    exposure: float  # of its channel's highlights on the face: from 0 to 1, as sRGB encodes it
    clipped: float  # shares of the face
    shadowed: float
    pictures: str = ""  # in a sitting, those that it lit

    @property
    def name(self) -> str:
        return f"light of {self.pictures}" if self.pictures else f"{self.colour} lamp"


@dataclass(frozen=True)
class Measures:
    lamps: tuple[LampReport, ...]
    screen: bool  # whether the lamps are a screen's patches
    room_light: float  # as a share of a lamp's
    blur_mm: float  # the standard deviation of the sharpest lines around the eyes
    noise: float  # of a pixel of 0.7 mm or more, as a share of the skin's usual value
    face_px: int  # from forehead to chin
    distance: float  # metres from the camera
    turn: float  # degrees between the face's front and the line to the camera


@dataclass(frozen=True)
class Advice:
    change: str  # a word for programs: see `docs/formats.md`
    text: str
    colour: str | None = None  # of the lamp that it is about


@dataclass(frozen=True)
class ShotReport:
    measures: Measures
    advice: Advice

    def record(self) -> dict[str, Any]:
        record = asdict(self.measures)
        return record | {"lamps": list(record["lamps"]), "advice": asdict(self.advice)}


def report_rows(record: dict[str, Any]) -> list[tuple[str, str]]:
    """Labels and values, short enough for the sidebar. The advice is not among them."""
    rows, kind = [], "patch" if record["screen"] else "lamp"
    for lamp in record["lamps"]:
        side = _SIDES[round(lamp["azimuth"] / 45) % 8]
        clipped = f", {lamp['clipped']:.0%} clipped" * (lamp["clipped"] >= 0.01)
        rows += [
            (
                lamp.get("pictures") or f"{lamp['colour'].title()} {kind}",
                f"{lamp['angle']:.0f}° {side}",
            ),
            ("  exposure", f"{lamp['exposure']:.0%}{clipped}"),
            ("  in shadow", f"{lamp['shadowed']:.0%} of the face"),
        ]
    return [
        *rows,
        ("Room light", f"{record['room_light']:.0%} of a {kind}"),
        ("Focus", f"{record['blur_mm']:.1f} mm of blur"),
        ("Noise", f"{record['noise']:.1%}"),
        ("Face", f"{record['face_px']} px high, at {record['distance']:.2f} m"),
    ]


_SIDES = (
    "right",
    "upper right",
    "above",
    "upper left",
    "left",
    "lower left",
    "below",
    "lower right",
)
