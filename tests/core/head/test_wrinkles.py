import numpy as np
import pytest

from cps_face_addon.core.base.arrays import unit
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.head import regions
from cps_face_addon.core.head.skin.maps import Maps
from cps_face_addon.core.head.skin.subdivided import SubdividedMesh
from cps_face_addon.core.head.skin.wrinkles import taken_out

HEAD, SIZE, MM = builtin_model(), 512, 0.5


@pytest.mark.parametrize("slant", [0.0, 1.0])
def test_a_raised_brows_wrinkles_leave_every_map_and_come_back_with_it(slant):
    rows, columns = np.mgrid[:SIZE, :SIZE] * MM / 1000
    phase = (rows + slant * columns) * 2 * np.pi / 0.007
    heights, slope = 1e-4 * np.sin(phase), 1e-4 * np.cos(phase) * 2 * np.pi / 0.007
    normal = (unit(np.dstack([-slant * slope, slope, 1 + 0 * slope])) * 32767 + 32768).astype("u2")
    albedo = np.dstack([150 + 8 * np.sin(phase)] * 3).astype("u1")
    maps, mesh = Maps(albedo, heights.astype("f4"), normal, normal), SubdividedMesh.of(HEAD, 1)
    atlas, values = mesh.atlas, HEAD.pose_expression(browInnerUp=0.6)
    rest, wrinkles = taken_out(maps, values, mesh, np.zeros(mesh.mix.shape[0]), MM)

    forehead, chin = (
        atlas.drawn(mesh.mix @ regions.blob(n), SIZE) > 0.99 for n in ("inner forehead", "chin")
    )
    for name in ("albedo", "displacement", "normal"):
        before, after = (np.atleast_3d(getattr(own, name)).astype(float) for own in (maps, rest))
        assert after[forehead].std(0).max() < 0.3 * before[forehead].std(0).max()
        assert np.array_equal(after[chin], before[chin])
    weights = atlas.drawn(mesh.mix @ wrinkles.weights(values), SIZE)
    again = rest.displacement + (weights * np.dstack(wrinkles.layers)).sum(2)
    assert np.abs(again - heights).mean() < 1e-6
    assert not wrinkles.weights(0 * values).any()
