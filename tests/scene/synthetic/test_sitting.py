"""A rendered sitting is what its record says."""

import json

import numpy as np
import pytest

from cps_face_addon import InputError, Progress, SceneSpec
from cps_face_addon.core.base.arrays import length, unit
from cps_face_addon.core.lab.synthetic import sitting
from cps_face_addon.core.lab.synthetic.case import Truth
from cps_face_addon.core.photo.develop import Photo
from cps_face_addon.core.photo.rig import shading
from cps_face_addon.scene.synthetic.build import build_scene
from cps_face_addon.scene.synthetic.render import render_cases
from tests.scene.synthetic.test_synthetic import ALBEDO, plain_head
from tests.support import read


def test_each_picture_has_one_white_light_at_its_recorded_place_and_exposure(tmp_path):
    spec = SceneSpec(height=216, wide=True, in_turn=4, drift=0, auto_exposure=1, lamp_scatter=8)
    scene = build_scene(spec, plain_head())
    before = {item.name: (item.location.copy(), item.hide_render) for item in scene.objects}
    render_cases(scene, tmp_path, Progress())
    assert before == {item.name: (item.location, item.hide_render) for item in scene.objects}

    truth, folder = Truth.read(read(tmp_path / "truth.npz")), tmp_path / "in-turn"
    assert truth.camera.focal_mm == pytest.approx(spec.focal_mm) and truth.mask.shape == (216, 384)
    assert np.median(truth.albedo[truth.mask], 0) == pytest.approx((203, 170, 149), abs=1)
    record = json.loads((folder / "case.json").read_text())
    lights = np.array([light["position"] for light in record["lights"]])
    assert lights[:3] == pytest.approx(truth.lights, abs=1e-5)
    points, powers = truth.camera.unproject(truth.depth)[truth.mask], []
    for index, light in enumerate(shading(lights, points, truth.normal[truth.mask]).T):
        seen = Photo.of(read(folder / f"{index + 1}.png")).linear()[truth.mask]
        lit = light > 0.5 * light.max()
        powers.append(np.median(seen[lit] / light[lit, None], 0) / record["gains"][index])
    assert np.ptp(np.log(record["gains"][:4])) > 0.1
    assert np.array(powers) == pytest.approx(np.tile(powers[0], (4, 1)), rel=0.02)
    assert unit(powers[0]) == pytest.approx(unit(ALBEDO), abs=0.01)
    assert Photo.of(read(folder / "dark.png")).linear().mean() < 0.01


def test_the_head_drifts_from_the_first_picture_as_far_as_asked():
    moves = sitting.drifts(SceneSpec(in_turn=5, drift=4))
    assert len(moves) == 6 and moves[0] == pytest.approx(np.eye(4))
    assert length(moves[:, :3, 3]).max() == pytest.approx(0.004)


@pytest.mark.parametrize("wrong", [{"in_turn": 2}, {"in_turn": 3, "frames": 2}, {"blink": 1}])
def test_a_sitting_that_cannot_be_is_refused(wrong):
    with pytest.raises(InputError, match="in_turn"):
        SceneSpec(**wrong)
