from dataclasses import replace

import numpy as np
import pytest

from cps_face_addon.core.base.arrays import phasor
from cps_face_addon.core.photo.rig import COLOURS
from cps_face_addon.core.solve.joint.calibration.advice import advice_for
from cps_face_addon.core.solve.shot_report import LampReport, Measures

WAYS = {"right": 1, "up": 1j, "left": -1, "down": -1j}
EVEN = 30j * phasor(2 * np.pi / 3 * np.arange(3))


def shot(places=EVEN, exposures=(0.8, 0.8, 0.8), clipped=0.0, **changes):
    lamps = tuple(
        LampReport(colour, abs(place), np.angle(place, True) % 360, exposure, clipped, 0.02)
        for colour, place, exposure in zip(COLOURS, places, exposures, strict=True)
    )
    return replace(Measures(lamps, False, 0.02, 0.5, 0.02, 700, 0.7, 5), **changes)


@pytest.mark.parametrize("seed", range(20))
def test_a_stray_lamp_is_named_and_sent_back_in_any_rig(seed):
    random = np.random.default_rng(seed)
    places, lamp = random.permutation(EVEN) * phasor(7 * random.random()), seed % 3
    assert advice_for(shot(places), False).change == "none"
    stray = random.choice([-22, 22]) * places[lamp] / 30 * phasor(random.uniform(-0.7, 0.7))
    places[lamp] += stray
    advice = advice_for(shot(places), False)
    assert advice.colour == COLOURS[lamp] and advice.colour in advice.text
    assert abs(stray + 15 * WAYS[advice.change]) < abs(stray)


@pytest.mark.parametrize(
    ("change", "measures"),
    [
        ("wider", shot(EVEN / 2.5)),
        ("narrower", shot(EVEN * 1.7)),
        ("darker", shot(clipped=0.3)),
        ("brighter", shot(exposures=(0.8, 0.8, 0.3), noise=0.1)),
        ("light", shot(noise=0.1)),
        ("room", shot(room_light=0.15)),
        ("focus", shot(blur_mm=1.5)),
        ("larger", shot(face_px=140, blur_mm=1.2)),
        ("turn", shot(turn=33)),
        ("closer", shot(EVEN / 2.5, screen=True, distance=0.5)),
        ("none", shot(EVEN / 1.7 - 20j, screen=True, distance=0.3)),
    ],
)
def test_each_fault_gets_its_cure(change, measures):
    assert advice_for(measures, False).change == change
