from dataclasses import replace

import numpy as np

from cps_face_addon import Progress
from cps_face_addon.core.solve.joint.solver import gauss_newton
from cps_face_addon.core.solve.joint.terms import damping
from tests.core.solve.joint.problems import evaluation, problem


def lamps_step(monkeypatch, strength):
    monkeypatch.setattr(damping, "LAMP_DAMPING", strength)
    (level, start), options = problem(), replace(evaluation().options, proxy=False)
    (moved,), summary = gauss_newton.minimise([(level, start, options)], 1, "lights", Progress())
    return np.linalg.norm(moved.lighting.lamps - start.lighting.lamps), summary.first_costs


def test_it_shortens_the_lamps_step_and_adds_no_cost(monkeypatch):
    steps, costs = zip(*(lamps_step(monkeypatch, s) for s in (0, 1e3, 1e9)), strict=True)
    assert steps[0] > steps[1] > 100 * steps[2]
    assert costs[0] == costs[1] == costs[2]
