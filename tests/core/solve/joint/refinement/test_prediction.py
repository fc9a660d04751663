"""The network's features: their symmetry, and the noses that they give."""

import numpy as np
import pytest

import cps_face_addon
from cps_face_addon.core.base.arrays import degrees_between, length
from cps_face_addon.core.face.learned.network import ODD_CONTEXT, ODD_FINE, run_network
from cps_face_addon.core.face.parts.parsing import Kind
from tests.support import SHARED, needs_shared


def test_run_twice_a_mirror_image_gives_the_mirror_image():
    random = np.random.default_rng(0)
    inputs = [random.normal(0, 0.3, shape).astype("f4") for shape in ((13, 64, 64), (25, 16, 16))]
    own = run_network(*inputs, twice=True)
    for planes, odd in zip(inputs, (ODD_FINE, ODD_CONTEXT), strict=True):
        planes[odd] *= -1
    other = run_network(*(planes[..., ::-1].copy() for planes in inputs), twice=True)
    assert other.turn[..., ::-1] * [[[-1]], [[1]], [[1]]] == pytest.approx(own.turn, abs=1e-4)
    assert other.jumps[0, :, -2::-1] == pytest.approx(own.jumps[0, :, :-1], rel=1e-3)


@needs_shared
def test_a_broad_nose_has_wings_and_shut_lips_have_no_gap():
    case = SHARED / "skins/skin-025"
    truth = np.load(case / "truth.npz")
    settings = cps_face_addon.Settings(focal_mm=36 * float(truth["focal_px"]) / len(truth["mask"]))
    whole = cps_face_addon.reconstruct(next(case.glob("capture.*")), settings=settings)._whole
    surface, window = whole.surface, whole.surface.window.slices
    errors = degrees_between(surface.normal, truth["normal"][window].astype("f4"))
    pixels = np.dstack(np.mgrid[window][::-1])
    for wing in whole.proxy.landmarks[[129, 358]]:
        near = length(pixels - wing) * whole.proxy.metres_per_pixel < 0.006
        assert errors[near & truth["mask"][window]].mean() < 16.5  # the coarse shape has no crease
    assert not np.isin(surface.parts, (Kind.MOUTH, Kind.TEETH)).any()
