"""The parts of the training scenes that have a right answer."""

import ast

import numpy as np
import pytest

from cps_face_addon.core.face.learned import network
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.raster import rasterise
from tests.support import ROOT, SHARED, needs_shared
from tools.learning import people
from tools.learning.interreflection import interreflection
from tools.learning.photos import Colouring
from tools.learning.scans import ALIKE, Scans
from tools.learning.textures import Texture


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


@pytest.fixture(scope="module")
def scans():
    points = np.zeros((189, 2))
    alike = [33, 133, 362, 263, 2, 61, 291, 0, 17, 152]  # among MediaPipe's
    points[list(ALIKE.values())] = builtin_model().landmarks.mean[alike, :2]
    files = SHARED / "meshes/ict-head.obj", SHARED / "models/ict-facekit.npz"
    return Scans.read(*files, [Colouring(np.ones(3), np.zeros((1, 1, 3)), points)])


@needs_shared
def test_random_heads_have_open_and_shut_eyes_and_none_comes_through_its_lid(scans):
    flat, areas = np.zeros((56, 40), "f4"), []
    texture = Texture(np.ones(3), np.dstack([flat] * 3), flat, flat, flat, flat)
    for seed in range(16):
        person = people.random_person(np.random.default_rng(seed), scans, texture)
        head, camera = person.head, Camera(300, 300, 20_000, (150, 150))
        seen = rasterise(camera, head.vertices - (0, 0, 10), head.triangles)
        rows, _ = np.nonzero(seen.draw(head.material == people.Material.EYE) > 0.99)
        highest = camera.project(np.vstack(person.lashes) - (0, 0, 10))[:, 1].min()
        assert (rows > highest - 3).all()
        areas.append(len(rows) / 4 / 2)  # mm² of each eye
    assert min(areas) < 5
    assert 100 < np.median(areas) < 300


def test_the_trainer_and_the_product_mirror_the_same_channels():
    source = ast.parse((ROOT / "tools/learning/train.py").read_text())  # which needs PyTorch
    (odd,) = (ast.literal_eval(n.value) for n in source.body if ast.unparse(n).startswith("ODD ="))
    assert [odd[name] for name in ("fine", "context", "normal")] == [
        network.ODD_FINE,
        network.ODD_CONTEXT,
        network.ODD_OUTPUT,
    ]
