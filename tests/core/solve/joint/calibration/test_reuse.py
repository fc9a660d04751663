import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cps_face_addon import Progress
from cps_face_addon.core.base.arrays import degrees_between
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.solve import pipeline
from tests.sitter import RIG, shot
from tests.support import QUICK, read, save_photo


def test_a_kept_rig_is_taken_over_until_a_lamp_has_moved(tmp_path):
    def calibrated(picture, kept=None):
        file = read(save_photo(tmp_path / "photo.png", picture))
        capture, proxy = pipeline.open_face(file, Shots(), QUICK, Progress())
        return pipeline.estimate_lights(capture, proxy, None, QUICK, Progress(), kept)[1]

    first = calibrated(shot().under())
    second = calibrated(0.7 * shot(yaw=6).under(), first)
    assert np.allclose(second.rig.positions, first.rig.positions)
    assert second.rig.gains * second.rig.skin == pytest.approx(
        0.7 * first.rig.gains * first.rig.skin, rel=0.1
    )
    centre = first.proxy.centre
    for lamp, axis in ((0, "x"), (1, "x"), (2, "y")):
        moved = RIG.copy()
        moved[lamp] = centre + Rotation.from_euler(axis, 6.5, degrees=True).apply(
            RIG[lamp] - centre
        )
        found = calibrated(shot().under(moved), first).rig.positions - centre
        turned = degrees_between(found, first.rig.positions - centre)
        assert turned[lamp] == pytest.approx(6, abs=2) and turned.argmax() == lamp
