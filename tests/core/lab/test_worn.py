"""Hair, glasses and cloth, on heads of any build."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from cps_face_addon.core.base.arrays import length
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.lab.synthetic import props
from cps_face_addon.core.lab.synthetic.groom import STYLES, groom
from cps_face_addon.core.lab.synthetic.hull import Hull, cartesian, polar
from cps_face_addon.core.lab.synthetic.spec import HAIRSTYLES
from cps_face_addon.core.lab.synthetic.subject import random_subject


@pytest.fixture(scope="module", params=[1, 2])
def head(request):
    model = builtin_model()
    subject, rest = random_subject(model, request.param, levels=1), model.pose_expression()
    vertices = subject.vertices(rest) - model.landmarks.at(subject.identity, rest).mean(0)
    return np.vstack([vertices, vertices[subject.quads].mean(1)])


def test_a_place_on_the_hull_names_one_point():
    points = np.random.default_rng(0).normal(0, 0.1, (500, 3))
    assert np.allclose(cartesian(*polar(points)), points)


@pytest.mark.parametrize("name", list(HAIRSTYLES)[1:])
def test_hair_grows_from_the_scalp_and_stays_out_of_the_skull_and_off_the_nose(head, name):
    hull = Hull.around(head)
    strands = groom(np.random.default_rng(len(name)), hull, STYLES[name], 1000, 30)
    assert np.percentile(KDTree(head).query(strands[:, 0])[0], 95) < 0.006  # the mesh's spacing
    azimuth, level, radius = polar(strands)
    assert np.mean((radius < hull.radius(azimuth, level) - 0.005)[level > 0.06]) < 0.03
    before_the_nose = (length(strands[..., :2]) < 0.02) & (strands[..., 2] > -0.03)
    assert before_the_nose.mean() < 0.001
    assert np.median(length(np.diff(strands, axis=1)).sum(1)) > 0.3 * STYLES[name].length[0]


@pytest.mark.parametrize("kind", props.RIMS)
def test_lenses_stand_before_the_eyes_and_clear_of_the_skin(head, kind):
    pieces = props.glasses(np.random.default_rng(0), head, kind)
    right, left = (piece.vertices for piece in pieces if piece.region is None)
    assert np.allclose(right * (-1, 1, 1), left)
    behind = head[length(head[:, :2] - left.mean(0)[:2]) < 0.012, 2].max()
    assert 0.003 < left[:, 2].mean() - behind < 0.03
