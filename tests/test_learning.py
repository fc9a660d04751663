"""The parts of the training scenes that have a right answer."""

import ast

import numpy as np
import pytest

from cps_face_addon.core.base.arrays import length
from cps_face_addon.core.face.learned import network
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.face.model.openings import smooth_head
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.raster import rasterise, triangles_of
from tests.support import ROOT
from tools.learning.interreflection import interreflection
from tools.learning.noses import nose_moves


def groove(degrees):
    """Two walls that each rise by this angle from the middle column, on pixels of 0.8 mm."""
    y, x = 0.0008 * (np.mgrid[:96, :96] - 47.5)
    angle = np.radians(degrees)
    points = np.dstack([x, -y, np.abs(x) * np.tan(angle)])
    normal = np.dstack([-np.sign(x) * np.sin(angle), 0 * x, np.full(x.shape, np.cos(angle))])
    ones = np.ones_like(points)
    return interreflection(np.random.default_rng(0), points, normal, 0.2 * ones, ones, 0.8)


def test_a_plane_does_not_light_itself():
    hidden, bounced = groove(0)
    assert hidden.max() == bounced.max() == 0


def test_a_right_angles_wall_hides_nearly_half_of_the_sky_and_throws_its_light_back():
    hidden, bounced = (values[48, 46:50].mean() for values in groove(45))
    assert 0.42 < hidden < 0.52
    assert bounced == pytest.approx(0.2 * hidden, rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_nose_has_nostrils_and_leaves_the_rest_of_the_head_alone(seed):
    matrix, quads = smooth_head()
    head, moves = matrix @ builtin_model().mean, nose_moves(np.random.default_rng(seed))
    assert not moves[length(head - (0, -0.018, 0.1)) > 0.03].any()

    def from_below(vertices):
        turned = (vertices - (0, -0.022, 0.1)) @ np.array(
            [[1, 0, 0], [0, 0.6, -0.8], [0, 0.8, 0.6]]
        )
        turned -= (0, 0, 1)
        seen = rasterise(Camera(60, 40, 2000, (30, 20)), turned, triangles_of(quads))
        return seen.draw(-turned[:, 2])

    deeper = from_below(head + moves) - from_below(head)
    assert all((half > 0.004).sum() * 0.25 > 12 for half in np.hsplit(deeper, 2))  # mm²


def test_the_trainer_and_the_product_mirror_the_same_channels():
    source = ast.parse((ROOT / "tools/learning/train.py").read_text())  # which needs PyTorch
    (odd,) = (ast.literal_eval(n.value) for n in source.body if ast.unparse(n).startswith("ODD ="))
    assert [odd[name] for name in ("fine", "context", "normal")] == [
        network.ODD_FINE,
        network.ODD_CONTEXT,
        network.ODD_OUTPUT,
    ]
