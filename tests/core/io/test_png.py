import imagecodecs
import numpy as np
import pytest

from cps_face_addon.core.io.png import encode_png


@pytest.mark.parametrize("kind", ["u1", "u2"])
@pytest.mark.parametrize("shape", [(1, 1), (5, 7), (5, 7, 3), (6, 4, 4)])
def test_libpng_reads_back_every_kind_of_picture(kind, shape):
    picture = np.random.default_rng(0).integers(0, 65536, shape).astype(kind)[:, ::-1]
    assert np.array_equal(imagecodecs.png_decode(encode_png(picture)), picture)
