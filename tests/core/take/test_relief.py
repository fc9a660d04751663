"""Choosing the frames that are solved, and mixing their relief for the others."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from cps_face_addon import Settings
from cps_face_addon.core.base.arrays import length
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.face.parts.eyes import Eye
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.solve.joint.frames import JointFrameSolver
from cps_face_addon.core.solve.pipeline import Chain
from cps_face_addon.core.take.performance.relief import LONGEST, shares, spans, telling
from tests.support import SHARED, needs_shared, read

HEAD = builtin_model()


def frame(sharp=True, surface=None, **keys):
    shape = (HEAD.mean + HEAD.expression @ HEAD.pose_expression(**keys))[telling()]
    return SimpleNamespace(shape=shape, sharp=sharp, surface=surface)


def ends(frames):
    groups = list(spans(iter(frames)))
    assert [id(own) for group in groups for own in group] == list(map(id, frames))
    return (np.cumsum([len(group) for group in groups]) - 1).tolist()


def test_only_the_turning_points_of_an_expression_are_solved():
    jaw = [frame(jawOpen=value) for value in (0, 0.05, 0.3, 0.6, 0.3, 0)]
    smile = [frame(mouthSmile=value) for value in (0.4, 0.8, 0.8)]
    assert ends(jaw + smile) == [0, 3, 5, 8]
    assert shares([own.shape for own in jaw[:4]]) == pytest.approx([0, 1 / 12, 0.5, 1], abs=0.01)


def test_a_still_face_is_solved_now_and_then_and_mixed_by_the_time():
    frames = [frame() for _ in range(2 * LONGEST + 2)]
    assert ends(frames) == [0, LONGEST, 2 * LONGEST, 2 * LONGEST + 1]
    assert shares([own.shape for own in frames[:5]]) == pytest.approx(np.linspace(0, 1, 5))


def test_a_blurred_frame_is_passed_over_and_a_solved_one_is_used():
    assert ends([frame(sharp=n != LONGEST) for n in range(LONGEST + 2)])[1] == LONGEST - 1
    assert ends([frame(surface=n == 2) for n in range(5)]) == [0, 2, 4]


@pytest.mark.parametrize("seed", range(3))
def test_every_frame_lies_near_the_mix_of_its_solved_neighbours(seed):
    walk = np.random.default_rng(seed).normal(0, 0.05, (40, 3)).cumsum(0) + 0.4
    names = "jawOpen", "mouthSmile", "browInnerUp"
    frames = [frame(**dict(zip(names, values, strict=True))) for values in walk.clip(0, 1)]
    solved = ends(frames)
    assert len(solved) < 25
    for a, b in pairwise(solved):
        shapes = np.array([own.shape for own in frames[a : b + 1]])
        mixed = shapes[0] + shares(shapes)[:, None, None] * (shapes[-1] - shapes[0])
        assert np.percentile(length(mixed - shapes), 97, 1).max() < 0.001


@needs_shared
def test_a_traced_frame_does_not_take_shining_lids_for_open_eyes():
    chain = Chain(
        read(SHARED / "skins/skin-008/capture.jpg"), Shots(), None, Settings(quality="preview")
    )
    found = chain.lights
    assert len(found.parts.eyes) == 2  # by colour alone
    solver = JointFrameSolver(found.rig, Settings())
    eyes = solver.eyes(chain.photo[0].judged(found.encoding), found.proxy)
    assert all(eyes) and not any(isinstance(eye, Eye) for eye in eyes)
