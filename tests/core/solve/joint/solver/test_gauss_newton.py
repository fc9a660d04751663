import numpy as np
import pytest
from scipy import sparse

from cps_face_addon.core.base.progress import Progress
from cps_face_addon.core.solve.joint.image_model.lighting import (
    GLOSS,
    PARAMETERS,
)
from cps_face_addon.core.solve.joint.numerics.operators import SparseJacobian, WideJacobian
from cps_face_addon.core.solve.joint.problem.evaluation import Evaluation
from cps_face_addon.core.solve.joint.problem.options import SolverOptions
from cps_face_addon.core.solve.joint.solver import gauss_newton
from cps_face_addon.core.solve.joint.solver.normal_equations import NormalEquations
from cps_face_addon.core.solve.joint.terms.block import Columns, ResidualBlock, gaussian_prior
from cps_face_addon.core.solve.joint.terms.objective import TERMS
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    problem,
)


@SEEDS
def test_eliminating_the_heights_solves_like_the_whole_system(seed):
    at, random = Evaluation(*problem(8.0)), np.random.default_rng(seed)
    nodes, forms = at.grid.node_count, at.grid.forms

    def block(by_heights, count):
        return ResidualBlock(
            "any",
            random.normal(size=count),
            random.uniform(1, 2, count),
            by_heights,
            Columns(random.normal(size=(count, PARAMETERS))),
        )

    blocks = [
        block(SparseJacobian(forms, sparse.identity(nodes, format="csr")), nodes),
        block(SparseJacobian(forms, at.grid.right), at.grid.cell_count),
        block(WideJacobian(random.normal(size=(nodes, 4))), 4),
        block(None, 40),
    ]
    free = random.random(PARAMETERS) < 0.7
    equations, rows = NormalEquations(at, free), []
    for one in blocks:
        equations.add(one)
        by_heights = [
            one.by_heights.times(e) if one.by_heights else 0 * one.residual for e in np.eye(nodes)
        ]
        rows.append(
            np.column_stack([*by_heights, one.by_rig.values[:, free], one.residual])
            * np.sqrt(one.weight)[:, None]
        )
    whole, reduced = np.vstack(rows), equations.reduced()
    expected = -np.linalg.lstsq(whole[:, :-1], whole[:, -1], rcond=None)[0]
    step = -np.linalg.solve(reduced.hessian, reduced.gradient * free)
    assert np.allclose(np.append(reduced.heights_step(step), step[free]), expected, atol=1e-5)
    assert equations.costs["any"] == pytest.approx(whole[:, -1] @ whole[:, -1] / 2)


def test_a_new_prior_is_one_function_and_shows_in_the_summary(monkeypatch):
    def matte(at):
        yield gaussian_prior("matte", at.lighting.values[[GLOSS]], np.full(1, 1e9), rig=[GLOSS])

    photo = *problem(), evaluation().options
    (before,), _ = gauss_newton.minimise([photo], 4, "lights", Progress())
    monkeypatch.setattr(gauss_newton, "TERMS", (*TERMS, matte))
    (after,), summary = gauss_newton.minimise([photo], 4, "lights", Progress())
    assert after.lighting.values[GLOSS] < 0.01 < 0.1 < before.lighting.values[GLOSS]
    assert summary.first_costs["matte"] == pytest.approx(1e9 * 0.2**2 / 2)
    assert (summary.iterations, summary.termination) == (4, "step limit")


def test_a_level_ends_once_it_has_converged():
    _, summary = gauss_newton.minimise(
        [(*problem(), SolverOptions(tolerance_mm=0.02))], 30, "shape", Progress()
    )
    assert summary.termination == "converged"
    assert 1 < summary.iterations < 30
    assert summary.last_step_mm < 0.02
