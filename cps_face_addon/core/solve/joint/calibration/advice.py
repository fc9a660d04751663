"""The one change to a shot that would help most.

Each fault has a cost: roughly the degrees of surface error that mending it would save. The scales
come from renders with one fault each: see `benchmarks/shots.py`.
"""

from collections.abc import Iterator

import numpy as np

from ....base.arrays import Array, phasor
from ...shot_report import Advice, LampReport, Measures

WORTHWHILE = 0.3  # degrees
BEST_ANGLE = 30.0  # of each lamp, in an even triangle around the camera
# For each measure, the value up to which it costs nothing, and the further amount that costs 1°.
STRAY = 9.0, 10.0  # degrees from a lamp's place in that triangle
CLIPPED = 0.06, 0.15
NOISE = 0.045, 0.04
ROOM_LIGHT = 0.1, 0.08  # the fit finds only a part of it
BLUR_MM = 0.95, 0.35  # shut lids and brows are soft by themselves
PIXEL_MM = 0.4, 0.5
TURN = 18.0, 15.0
SCREEN_ANGLE = 22.0, 5.0  # and the degrees by which patches stand closer to their middle than this
NEAREST = 0.3  # metres from a screen, within which a camera loses the chin
WEAK = 0.62  # of the best exposed lamp's value, which is a third of its light
FACE_MM = 160.0  # from forehead to chin
GOOD = Advice("none", "This is a good shot. No single change would help much.")
_WAYS = ("further right", "up", "further left", "down")

Fault = tuple[float, Advice]


def advice_for(shot: Measures, banded: bool) -> Advice:
    faults = [*(_screen(shot) if shot.screen else _lamps(shot)), *_exposure(shot), *_camera(shot)]
    if banded:
        faults.append((0.5, Advice("bands", "Set the lamps to full power, against the bands.")))
    cost, advice = max(faults, key=lambda fault: fault[0])
    return advice if cost > WORTHWHILE else GOOD


def moves_to_triangle(lamps: tuple[LampReport, ...]) -> Array:
    """Each lamp's way to its place in the nearest even triangle, in degrees: right + i up."""
    places = _places(lamps)
    corners = phasor(2 * np.pi / 3 * np.array([[0, 1, 2], [0, 2, 1]]))
    turns = corners.conj() @ places
    best = int(np.abs(turns).argmax())
    return BEST_ANGLE * corners[best] * phasor(np.angle(turns[best])) - places


def _places(lamps: tuple[LampReport, ...]) -> Array:
    return np.array([lamp.angle * phasor(np.radians(lamp.azimuth)) for lamp in lamps])


def _cost(value: float, scale: tuple[float, float]) -> float:
    return (value - scale[0]) / scale[1]


def _lamps(shot: Measures) -> Iterator[Fault]:
    moves, places = moves_to_triangle(shot.lamps), _places(shot.lamps)
    sizes, outwards = np.abs(moves), np.real(moves * phasor(-np.angle(places)))
    worst = int(sizes.argmax())
    cost, lamp = _cost(sizes[worst], STRAY), shot.lamps[worst]
    if outwards.min() > sizes[worst] / 2:
        yield cost, Advice("wider", f"Move all three lamps about {outwards.mean():.0f}° outwards.")
    elif outwards.max() < -sizes[worst] / 2:
        text = f"Move all three lamps about {-outwards.mean():.0f}° towards the camera."
        yield cost, Advice("narrower", text)
    else:
        way = _WAYS[round(np.angle(moves[worst]) / (np.pi / 2)) % 4]
        text = f"Move the {lamp.name} {way} by about {sizes[worst]:.0f}°, as the camera sees it."
        yield cost, Advice(way.split()[-1], text, lamp.colour)


def _screen(shot: Measures) -> Iterator[Fault]:
    places = _places(shot.lamps)
    spread = float(np.abs(places - places.mean()).mean())
    gain = min(spread * shot.distance / NEAREST, SCREEN_ANGLE[0]) - spread
    more_light = max(_cost(shot.noise, NOISE), 0) * (shot.distance > 1.3 * NEAREST)
    yield (
        gain / SCREEN_ANGLE[1] + more_light,
        Advice("closer", "Sit closer to the screen: 30 cm is best."),
    )


def _exposure(shot: Measures) -> Iterator[Fault]:
    """A screen's patches cannot be turned up one by one."""
    dimmest, _, brightest = sorted(shot.lamps, key=lambda lamp: lamp.exposure)
    uneven = dimmest.exposure < WEAK * brightest.exposure and not shot.screen
    first, second = sorted(shot.lamps, key=lambda lamp: -lamp.clipped)[:2]
    less = Advice("darker", "Lower the exposure, until no skin looks flat.")
    if second.clipped < first.clipped / 5 and uneven:
        less = Advice("dimmer", f"Turn the {first.name} down.", first.colour)
    yield _cost(first.clipped, CLIPPED), less

    more = Advice("light", "Use more light or a longer exposure, against the noise.")
    if shot.screen:
        more = Advice("light", "Turn the screen up to full brightness, against the noise.")
    elif uneven:
        more = Advice("brighter", f"Turn the {dimmest.name} up.", dimmest.colour)
    yield _cost(shot.noise, NOISE), more
    yield _cost(shot.room_light, ROOM_LIGHT), Advice("room", "Darken the room.")


def _camera(shot: Measures) -> Iterator[Fault]:
    pixel_mm = FACE_MM / max(shot.face_px, 1)
    yield _cost(pixel_mm, PIXEL_MM), Advice("larger", "Fill more of the frame with the face.")
    own = max(shot.blur_mm**2 - (0.7 * pixel_mm) ** 2, 0) ** 0.5  # beyond a pixel's
    yield _cost(own, BLUR_MM), Advice("focus", "Focus on the eyes, and hold still.")
    yield _cost(shot.turn, TURN), Advice("turn", "Face the camera squarely.")
