import numpy as np

from cps_face_addon.core.solve.joint.image_model.shadows import MARCH
from cps_face_addon.core.solve.joint.terms.shadow_edges import grazing_rays, shadow_edges
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    jacobian_error,
    moved,
)


def rays(at):
    """The same ones at each estimate: those that graze the nose."""
    reach = MARCH[at.horizon.angles.argmin(0)]
    grazing = (
        (np.abs(at.horizon.clearance) < 0.05) & (reach > 0.008) & (at.seen.geometry.facing > 0.7)
    )
    assert grazing.sum() > 10
    return lambda other: [grazing_rays(other, *np.nonzero(grazing), 1)]


@SEEDS
def test_its_jacobians_match_differences(seed):
    at = evaluation(2.0)  # rough, because the rim is known only to a step of the march
    # The lamps move along z, which changes their elevations alone.
    assert jacobian_error(rays(at), at, "rig", seed, [2, 5, 8], size=0.02) < 0.35
    # OpenCV samples in 32nds of a pixel, which a smaller step would show at a steep rim.
    assert jacobian_error(rays(at), at, "heights", seed, width=8, size=0.05) < 0.45


def test_a_nose_that_is_too_low_for_its_shadows_is_lifted():
    at = evaluation(2.0)
    tip = at.heights.camera.project(at.proxy.marks[4])
    y, x = np.indices(at.heights.values.shape)
    bump = np.exp(-((x - tip[0]) ** 2 + (y - tip[1]) ** 2) / 200).astype("f4")
    (block,) = shadow_edges(moved(at, heights=-0.004 * bump))
    assert (block.weight * block.residual) @ block.by_heights.times(bump[at.grid.nodes]) < 0
