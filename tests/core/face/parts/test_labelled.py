"""The mouth, from labels that are drawn here."""

import numpy as np
import pytest

from cps_face_addon.core.base.arrays import blur
from cps_face_addon.core.face.landmarks import topology
from cps_face_addon.core.face.learned.network import Label
from cps_face_addon.core.face.parts.aperture import Aperture
from cps_face_addon.core.face.parts.labelled import labelled_mouth
from cps_face_addon.core.face.parts.mouth import Mouth
from cps_face_addon.core.face.parts.parsing import Kind
from cps_face_addon.core.face.parts.patch import Patch
from cps_face_addon.core.face.parts.sculpting import set_mouth
from tests.support import known_proxy

PROXY = known_proxy()
PATCH = Patch.along(
    PROXY.landmarks[topology.MOUTH].mean(0),
    np.array([1.0, 0]),
    1000 * PROXY.metres_per_pixel,
    (80, 60),
    0.25,
)
ARCH = np.sqrt(np.maximum(1 - (PATCH.xs / 24) ** 2, 0))


def mouth_of(upper, lower, by_colour=None):
    """The network sees only the upper teeth."""
    gap = blur(((PATCH.ys > upper) & (PATCH.ys < lower)).astype("f4"), 1.5)
    labels = {Label.TEETH: gap * (PATCH.ys < upper + 6), Label.MOUTH: gap * (PATCH.ys >= upper + 6)}
    shut = Aperture(PATCH, 0 * ARCH, 0 * ARCH, (-24, 24))
    first = Mouth(shut, 0 * gap if by_colour is None else gap * by_colour, 0 * gap, None)
    return labelled_mouth(first, lambda _, label: labels[label], PROXY)


@pytest.mark.parametrize("phase", [0, 2])
def test_single_teeth_leave_no_dips_in_a_lips_edge(phase):
    lips = mouth_of(-4 * ARCH + 0.6 * np.sin(PATCH.xs + phase) * ARCH, 4 * ARCH).lips
    assert np.abs(lips.upper + 4 * ARCH)[np.abs(PATCH.xs) < 16].max() < 0.25


def test_a_speck_does_not_part_the_lips():
    speck = 3 * (np.abs(PATCH.xs) < 0.8)
    assert not mouth_of(-speck, speck).parted


def test_a_wide_mouth_has_its_lower_teeth_and_a_tongue_that_curves_both_ways():
    mouth = mouth_of(-15 * ARCH, 15 * ARCH, (PATCH.ys > 15 * ARCH - 4) & (np.abs(PATCH.xs) < 12))
    view = PROXY.camera.scaled(2)
    depth = np.full((view.height, view.width), -PROXY.marks[topology.MOUTH, 2].mean(), "f4")
    kinds = np.zeros(depth.shape, "u1")
    set_mouth(depth, kinds, view, PROXY, mouth)

    def at(values, x, y):
        column, row = view.seeing(PATCH.to_image(np.array([x, y])), PROXY.camera).astype(int)
        return values[row, column]

    assert [at(kinds, 0, y) for y in (-12, 0, 13)] == [Kind.TEETH, Kind.MOUTH, Kind.TEETH]
    for x, y in ((20, 0), (0, 8.5)):
        assert at(depth, x, 1 + y) + at(depth, -x, 1 - y) - 2 * at(depth, 0, 1) > 0.003
