import numpy as np
import pytest
from scipy import sparse

from cps_face_addon.core.solve.joint.numerics import banded
from cps_face_addon.core.solve.joint.numerics.grid import Grid
from cps_face_addon.core.solve.joint.numerics.planar import inverse_covariance
from tests.core.solve.joint.problems import SEEDS


@SEEDS
@pytest.mark.parametrize("shape", [(14, 9), (2, 9), (9, 1)])
def test_the_banded_factor_solves_like_a_dense_one(seed, shape):
    random = np.random.default_rng(seed)
    grid = Grid(random.random(shape) > 0.2)
    twist = grid.right[grid.pairs[:, 0]] - grid.up[grid.pairs[:, 1]]
    matrix = twist.T @ twist + sparse.diags(random.uniform(0.1, 1, grid.node_count))
    right = random.standard_normal((grid.node_count, 7))
    factor = grid.forms.band.factored(grid.forms.of_matrix(matrix))
    halves = factor.forward(right[:, :6], right[:, 6])
    solved = np.transpose([factor.backward(half) for half in halves.T])
    assert np.allclose(solved, np.linalg.solve(matrix.toarray(), right))
    assert np.allclose(halves.T @ halves, right.T @ solved)


def test_the_banded_factor_refuses_a_matrix_that_has_none():
    with pytest.raises(np.linalg.LinAlgError):
        banded.Band(2, *np.array([[0, 1, 1], [0, 0, 1], [0, 1, 0]])).factored(np.array([1, 2]))


def test_planar_inverses_are_inverses():
    random = np.random.default_rng(0)
    shared, diagonal = np.cov(random.standard_normal((3, 9))), random.random((3, 20))
    literal = np.linalg.inv(shared + diagonal.T[:, None] * np.eye(3))
    assert np.allclose(inverse_covariance(shared, diagonal).transpose(2, 0, 1), literal)
