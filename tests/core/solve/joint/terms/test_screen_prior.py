from dataclasses import replace

import numpy as np

from cps_face_addon import SceneSpec
from cps_face_addon.core.lab.synthetic.screens import Screen
from cps_face_addon.core.photo.rig import Response, Rig
from cps_face_addon.core.solve.joint.image_model.lighting import BEAM, Lighting, Rays
from cps_face_addon.core.solve.joint.problem.evaluation import Evaluation
from cps_face_addon.core.solve.joint.terms.screen_prior import screen_prior
from tests.core.solve.joint.problems import SEEDS, evaluation, jacobian_error, problem

SCREEN = Screen.of(SceneSpec(screen="laptop"))


def under(lamps):
    level, estimate = problem()
    lighting = Lighting.of(Rig(lamps, np.ones(3), Response(patch=0.3)), estimate.proxy.centre)
    options = replace(evaluation().options, layout=SCREEN.note.layout)
    return Evaluation(level, replace(estimate, lighting=lighting), options)


@SEEDS
def test_its_jacobian_matches_differences(seed):
    assert jacobian_error(screen_prior, under(SCREEN.centres), "rig", seed) < 0.001


def test_a_screen_may_have_any_size_but_no_other_shape_and_lamps_are_free():
    def cost(lamps):
        blocks = list(screen_prior(under(lamps)))
        weights = (b.weight if b.weight.ndim == 2 else np.diag(b.weight) for b in blocks)
        return sum(b.residual @ w @ b.residual for b, w in zip(blocks, weights, strict=True))

    assert cost(1.4 * SCREEN.centres) < 20 < 200 < cost(SCREEN.centres * (1.4, 1, 1))
    assert cost(SCREEN.centres + (0, 0, 0.2)) > 200
    assert not list(screen_prior(evaluation()))


def test_a_matte_patch_lights_a_parallel_plane_by_the_fourth_power_of_the_cosine():
    lighting = Lighting.of(
        Rig(SCREEN.centres, np.ones(3), Response(patch=0.3)), np.array([0, 0, -0.3])
    )
    lighting.values[BEAM] = 1
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (3, 50)) * [[1], [1], [0]] - [
        [0],
        [0],
        [0.3],
    ]
    rays = Rays(lighting, points)
    ratio = rays.strength / rays.direction[2] ** 3
    assert np.allclose(ratio, ratio[:, :1], rtol=1e-4)
