import numpy as np
import pytest
from scipy import sparse

from cps_face_addon.core.solve.joint.numerics.grid import Grid
from cps_face_addon.core.solve.joint.terms.shape_prior import BENDS, SLOPES


@pytest.mark.parametrize("seed", range(3))
def test_forms_summed_as_pictures_are_the_products_of_matrices(seed):
    random = np.random.default_rng(seed)
    grid = Grid(random.random((9, 12)) < 0.8)
    own = random.normal(size=(2, 2, grid.cell_count))
    own, between = own + own.swapaxes(0, 1), random.normal(size=(2, 2, len(grid.pairs)))
    slopes, (a, b), expected = (grid.right, grid.up), grid.pairs.T, 0
    for i, j in np.ndindex(2, 2):
        pairs = slopes[i][a].T @ sparse.diags(between[i, j]) @ slopes[j][b]
        expected += slopes[i].T @ sparse.diags(own[i, j]) @ slopes[j] + pairs + pairs.T
    grid.forms.add_slopes(form := grid.forms.empty(), own, between)
    assert abs(grid.forms.matrix(form) - expected).max() < 1e-12


@pytest.mark.parametrize("stencil", BENDS + SLOPES)
def test_a_stencil_on_pictures_is_its_matrix(stencil):
    random = np.random.default_rng(0)
    grid = Grid(random.random((9, 12)) < 0.6)
    forms, index = grid.forms, np.pad(grid.node_index, (0, 2), constant_values=-1)
    rows = []
    for y, x in np.ndindex(grid.nodes.shape):
        if min(members := [index[y + down, x + right] for down, right in stencil.offsets]) >= 0:
            rows.append(np.bincount(members, stencil.weights, grid.node_count))
    matrix, values, fits = np.array(rows), random.normal(size=grid.node_count), forms.fits(stencil)
    weights = fits * random.random(len(fits))
    forms.add_square(square := forms.empty(), stencil, weights)
    form = forms.matrix(square).toarray()
    assert np.allclose(forms.applied(stencil, forms.picture(values))[fits], matrix @ values)
    assert np.allclose(forms.transposed(stencil, weights), weights[fits] @ matrix)
    assert np.allclose(form, matrix.T * weights[fits] @ matrix)
