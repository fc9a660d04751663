"""Hair grows where the albedo has it, and nowhere else."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from cps_face_addon import Progress
from cps_face_addon.core.geometry.raster import rasterise
from cps_face_addon.core.head import regions
from cps_face_addon.core.head.hair.growth import find_growth, with_matte
from cps_face_addon.core.head.hair.scalp import Scalp
from cps_face_addon.core.head.hair.strands import Ground, grow
from cps_face_addon.core.head.parsing import parsed
from cps_face_addon.core.head.skin.sampling import Skin
from cps_face_addon.core.head.skin.subdivided import SubdividedMesh
from cps_face_addon.core.head.source import Source
from tests.core.head.hair.drawn import TONE, X, Y, sight, skull
from tests.core.head.test_parts import HEAD, exact_surface
from tests.support import known_proxy


def grown(tone=1.0, bearded=False, shown=600, **drawn):
    proxy, mesh = known_proxy(size=(600, 800)), SubdividedMesh.of(HEAD, 2)
    surface = exact_surface(proxy).within(np.tile(np.arange(600) < shown, (800, 1)))
    goatee = rasterise(proxy.camera, proxy.vertices, HEAD.triangles).draw(regions.blob("chin"))
    shade = 1 - 0.75 * bearded * goatee * np.random.default_rng(0).uniform(0.6, 1.2, goatee.shape)
    albedo = (tone * surface.albedo * shade[..., None]).astype("f4")
    surface, anatomy = parsed(replace(surface, albedo=albedo), proxy)
    sources, points = [Source.of(surface, anatomy, proxy, 0.5)], mesh.mix @ proxy.vertices
    skin = Skin.of(mesh, points, proxy, sources, 0 * HEAD.lips, Progress())
    scalp = Scalp.of(skull(), [sight(thick=0, **drawn)])
    growth = with_matte(find_growth(mesh, skin), mesh, skin, scalp)
    hair = grow(Ground(mesh, HEAD.mean, np.zeros(len(points))), skin, growth, proxy.rotation)
    return skin, growth, hair


@pytest.mark.parametrize("tone", [1.0, 0.25])
@pytest.mark.parametrize("bearded", [False, True])
def test_brows_always_grow_and_a_beard_only_where_there_is_one(tone, bearded):
    skin, growth, hair = grown(tone, bearded)
    assert not growth.scalp.any() and ("beard" in hair) == bearded
    brows = hair["brows"].points
    assert len(brows) > 300 and np.median(brows[..., 1]) == pytest.approx(0.036, abs=0.005)
    assert np.mean(np.abs(brows[:, -1, 0]) > np.abs(brows[:, 0, 0])) > 0.85
    assert hair["brows"].colour[1] < 0.3 * skin.unseen.skin[1]
    if bearded:
        assert np.percentile(hair["beard"].points[:, 0, 1], 98) < -0.05


def test_a_hidden_brow_is_the_mirror_image_of_the_other():
    x, y, _ = (SubdividedMesh.of(HEAD, 2).mix @ HEAD.mean).T
    brows = grown(shown=300)[1].brows
    right, left = (brows * (side * x > 0.015) for side in (-1, 1))
    assert right.sum() > 0 and left.sum() == pytest.approx(right.sum(), rel=0.03)
    assert np.average(y, weights=left) == pytest.approx(np.average(y, weights=right), abs=1e-4)


def test_a_grey_beard_has_its_own_colour_and_hangs_as_far_as_in_the_photo():
    beard = (abs(X) < 45) & (Y < -62) & (Y > -150)
    skin, _, hair = grown(beard=beard, colour=np.full(3, 0.3))
    assert hair["beard"].colour == pytest.approx(0.3 * skin.unseen.skin / TONE, rel=0.25)
    assert np.percentile(hair["beard"].points[:, -1, 1], 2) == pytest.approx(-0.14, abs=0.02)
    bound = np.zeros((1024, 1024), "u1")
    for quad in HEAD.uvs[regions.hair_bearing()]:
        cv2.fillConvexPoly(bound, (1024 * quad).astype("i4"), 1)
    assert bound[tuple((1024 * hair["beard"].uvs).astype(int).T[::-1])].all()
