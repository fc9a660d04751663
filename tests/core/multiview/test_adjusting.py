from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import transformed
from cps_face_addon.core.face.model.ears import ears
from cps_face_addon.core.face.proxy.proxy import placement
from cps_face_addon.core.multiview.adjusting import adjust
from cps_face_addon.core.multiview.matches import Matches
from tests.support import known_proxy


@pytest.mark.parametrize("seed", range(3))
def test_the_bundle_finds_poses_focal_length_and_depths_despite_false_matches(seed):
    random = np.random.default_rng(seed)
    turns = Rotation.from_euler("yx", [(0, 0), (30, 6), (-35, -4)], degrees=True).as_matrix()
    true = [known_proxy(seed, turn) for turn in turns]
    shown = np.flatnonzero(true[0].model.face_region > 0)
    seen = [proxy.camera.project(proxy.vertices[shown]) for proxy in true]
    seen[1][::10] += random.normal(0, 8, seen[1][::10].shape)
    step = np.zeros(len(true[0].identity) + len(true[0].expression) + 7)
    step[6] = -0.15  # the dolly zoom
    starts = [proxy.stepped(step) for proxy in true]
    tilted = -starts[0].vertices[shown, 2] + 0.04 * starts[0].vertices[shown, 1]
    ones = np.ones(len(shown))
    pairs = [Matches(0, other, shown, seen[0], seen[other], tilted, ones) for other in (1, 2)]
    off = Rotation.from_rotvec(random.normal(0, 0.05, (3, 3))).as_matrix()
    hypotheses = np.array(
        [placement(replace(p, rotation=o @ p.rotation)) for p, o in zip(starts, off, strict=True)]
    )
    found = adjust(starts, hypotheses @ np.linalg.inv(hypotheses[0]), np.ones((3, 1)), pairs)
    assert np.log(found.zooms) == pytest.approx(0.15, abs=0.015)
    assert np.abs(found.poses[:, :3, :3] - turns).max() < 0.02
    ours, theirs = found.control_points[0].points[len(shown) :], true[0].vertices[shown]
    assert np.median(np.abs(ours - ours.mean(0) - theirs + theirs.mean(0))[:, 2]) < 0.0005
    assert (
        np.median(np.abs(transformed(found.poses[2], ours) - found.control_points[2].points)) < 1e-9
    )
    assert found.control_points[1].weights[::10].mean() < 0.2


def test_ears_are_found_at_the_sides_and_a_model_of_the_face_alone_has_none():
    model = known_proxy().model
    found = model.mean[ears(model) > 0.9]
    assert len(found) > 50
    assert np.abs(found[:, 0]).min() > 0.06
    assert np.ptp(found[:, 1]) < 0.07
    assert not ears(replace(model, face_region=np.ones(len(model.mean)))).any()
