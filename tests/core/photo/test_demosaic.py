import cv2
import numpy as np
import pytest

from cps_face_addon.core.base.files import File
from cps_face_addon.core.lab.synthetic.cameras import bayer
from cps_face_addon.core.photo.develop import Photo
from cps_face_addon.core.photo.raw.demosaic import demosaic
from tests.core.photo import writers as w

ROWS, COLUMNS = np.mgrid[:64, :64]


def ripples(period):
    """Lit from three sides, so that each channel has them in another phase."""
    phases = 2 * np.pi * ((COLUMNS + 0.4 * ROWS)[..., None] / period + np.arange(3) / 3)
    return 0.4 + 0.05 * np.sin(phases)


def test_a_raw_keeps_ripples_that_bilinear_interpolation_blurs():
    true = ripples(6)
    plain = cv2.cvtColor(w.levels(bayer(true), 16), cv2.COLOR_BayerRGGB2RGB) / 65535
    ours = Photo.of(File("a", w.dng(true))).linear()
    misses = [np.abs(image - true)[8:-8, 8:-8].mean() for image in (ours, plain)]
    assert misses[0] < 0.7 * misses[1]


@pytest.mark.parametrize("pattern", ["0112", "1021", "1201", "2110"])
def test_each_pattern_keeps_its_samples_and_a_flat_colour(pattern):
    pattern = np.array(list(map(int, pattern))).reshape(2, 2)
    sampled = pattern[ROWS % 2, COLUMNS % 2][..., None] == np.arange(3)
    for true in (np.tile([9000, 30000, 500], (64, 64, 1)), np.round(60000 * ripples(9))):
        values = (true * sampled).astype("u2")
        demosaic(values, pattern)
        assert np.array_equal(values[sampled], true[sampled])
        assert np.allclose(values[6:-6, 6:-6], true[6:-6, 6:-6], rtol=0.015)
