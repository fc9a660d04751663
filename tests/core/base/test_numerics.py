import numpy as np
import pytest

from cps_face_addon.core.base.arrays import gather, scatter
from cps_face_addon.core.base.least_squares import BlockFactor
from cps_face_addon.core.base.noise import seeded_noise
from cps_face_addon.core.base.parallel import chunks
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.resampling import RowReader, resample


@pytest.mark.parametrize(("kind", "error"), [("f8", 1e-9), ("f4", 2e-3)])
@pytest.mark.parametrize("size", [5, 256, 700])
def test_solving_in_blocks_is_solving(size, kind, error):
    random = np.random.default_rng(size)
    root, right = random.normal(size=(size, size)), random.normal(size=(size, 3)).astype(kind)
    matrix = root @ root.T + np.eye(size)
    factor = BlockFactor(lambda columns: matrix[columns.start :, columns], right)
    solved = np.transpose([factor.backward(half) for half in factor.forward.T])
    assert solved.dtype == kind and np.abs(matrix @ solved - right).max() < error


def test_quick_noise_is_the_same_noise():
    noise, points = seeded_noise(0), np.random.default_rng(0).normal(0, 40, (5000, 3))
    assert np.abs(noise.quickly(points, 0.3) - noise(points, 0.3)).max() < 0.1


def test_a_map_enlarged_by_rows_is_the_enlarged_map():
    values = np.random.default_rng(0).random((12, 9), "f4")
    small = Camera(9, 12, 20, (4, 7))
    large = small.scaled(4)
    read = RowReader(values, small, large)
    found = np.concatenate([read(rows) for rows in chunks(large.height, 5)])
    assert np.allclose(found, resample(values, small, large), atol=1e-5)


@pytest.mark.parametrize("channels", [(), (1,), (3,), (2, 2)])
@pytest.mark.parametrize("share", [0, 0.5])
def test_gathering_and_scattering_are_indexing_by_the_mask(channels, share):
    random = np.random.default_rng(0)
    image, mask = random.random((7, 9, *channels), "f4"), random.random((7, 9)) < share
    assert np.array_equal(gather(image, mask), image[mask])
    assert np.array_equal(scatter(image[mask], mask), (image.T * mask.T).T)
