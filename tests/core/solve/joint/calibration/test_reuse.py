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
    moved, centre = RIG.copy(), first.proxy.centre
    moved[1] = centre + Rotation.from_euler("x", 20, degrees=True).apply(RIG[1] - centre)
    third = calibrated(shot().under(moved), first)
    assert degrees_between(third.rig.positions - centre, moved - centre).max() < 7
