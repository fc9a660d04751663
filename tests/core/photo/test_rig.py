import numpy as np
import pytest

from cps_face_addon.core.photo.rig import USUAL_COSINE, Response, Rig


@pytest.mark.parametrize(("exponent", "wanted"), [(1, 1), (0.5, 2), (2, 0.25)])
def test_the_exposure_takes_usual_skin_through_the_tone_curve(exponent, wanted):
    gains, skin = np.full(3, 2 / USUAL_COSINE), np.full(3, 0.5)  # a light of 0.25 from 2 m
    rig = Rig(1 + 2 * np.eye(3), gains, Response(exponent), skin)
    for own in (rig, rig.for_skin(skin / 3)):
        assert own.exposure(np.ones(3)) == pytest.approx(wanted, rel=0.005)
