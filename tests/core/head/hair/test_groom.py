"""Scalp hair is what the photos show, and is plausible where they show nothing."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.spatial import KDTree

from cps_face_addon.core.base.arrays import dot
from cps_face_addon.core.face.matte import Matte, Region
from cps_face_addon.core.head.hair.colour import GLOSS, SHADE, hair_colour
from cps_face_addon.core.head.hair.shade import by_brightness
from cps_face_addon.core.head.hair.shell import lengths_along, polar, rays
from cps_face_addon.core.head.hair.texture import Texture
from tests.core.head.hair.drawn import TONE, X, Y, curtains, groomed, sight, skull


def heights(groom):
    """Of each point over the skin, in mm."""
    own = skull()
    points, normals = own.points[own.skin], own.normals[own.skin]
    under = KDTree(points).query(groom.guides)[1]
    return 1000 * dot(groom.guides - points[under], normals[under])


def test_the_shells_coordinates_give_each_point_back():
    points = np.random.default_rng(0).normal(0, 0.15, (500, 3))
    level, bearing, radius = polar(points)
    start, way = rays(level, bearing)
    assert start + way * radius[:, None] == pytest.approx(points, abs=1e-6)


def test_a_bald_head_stays_bald():
    assert groomed(sight(thick=0)) is None
    assert groomed(sight(thick=0, more=np.hypot(X, Y - 110) < 6)) is None
    assert groomed(sight(thick=0, more=(abs(X - 74) < 8) & (abs(Y - 60) < 35))) is None


def test_a_rim_of_hair_on_both_sides_is_not_bald():
    x, _, z = groomed(sight(8, less=(abs(X) < 75) | (Y > 85))).guides[:, 0].T
    assert min((x > 0.06).sum(), (x < -0.06).sum(), (z < -0.07).sum()) > 50


@pytest.mark.parametrize(("thick", "longest"), [(2, 0.008), (12, 0.08), (24, 0.14)])
def test_short_hair_reaches_the_outline_and_goes_on_behind(thick, longest):
    groom = groomed(sight(thick))
    roots, high = groom.guides[:, 0], heights(groom)
    top = (abs(roots[:, 2]) < 0.03) & (roots[:, 1] > 0.08)
    assert np.percentile(high[top].max(1), 75) == pytest.approx(thick, abs=3.5)
    assert longest / 4 < np.median(lengths_along(groom.guides[top])[:, -1]) < longest
    assert abs(high[:, 0]).max() < 0.01 and np.percentile(high[:, 1:], 0.5) > 0
    assert roots[roots[:, 2] < -0.06, 1].min() < -0.03 and groom.guides[..., 1].min() > -0.07


@pytest.mark.parametrize("hem", [-90, -190])
def test_long_hair_hangs_to_its_hem_all_round_and_leaves_the_face_free(hem):
    groom = groomed(sight(14, "parted", curtains(hem)))
    tips, (x, y, z) = groom.guides[:, -1], groom.guides.T
    for part in (tips[:, 0] > 0.05, tips[:, 0] < -0.05, tips[:, 2] < -0.06):
        assert 1000 * np.percentile(tips[part, 1], 20) == pytest.approx(hem, abs=15)
    assert not ((abs(x) < 0.05) & (y < 0.06) & (z > 0.04)).any() and not groom.curl.radius
    assert np.percentile(heights(groom)[groom.guides[..., 1] > -0.08], 0.5) > -0.5


@pytest.mark.parametrize("parting", [-30, 25])
def test_hair_runs_away_from_the_photos_parting(parting):
    bangs = (abs(X) < 75) & (85 - 0.5 * abs(X - parting) < Y) & (Y < 100)
    guides = groomed(sight(14, "parted", curtains(-90) | bangs, parting=parting)).guides
    guides = guides[(guides[:, 0, 2] > 0.04) & (guides[:, 0, 1] > 0.09)]
    leftwards, x = guides[:, 3, 0] > guides[:, 0, 0], 1000 * guides[:, 0, 0]
    assert leftwards[x > parting + 14].all() and not leftwards[x < parting - 14].any()


def test_a_fringe_covers_the_forehead_and_never_the_eyes():
    x, y, z = groomed(sight(more=(abs(X) < 70) & (Y > 12) & (Y < 95))).guides.T
    assert 0.03 < y[(abs(x) < 0.045) & (z > 0.07)].min() < 0.045


def test_a_bald_top_keeps_its_sides_and_back():
    x, y, z = groomed(sight(6, less=(abs(X) < 66) | (Y > 85))).guides[:, 0].T
    assert not ((abs(x) < 0.04) & (y > 0.11)).any()
    assert (z < -0.07).sum() > 50 and min((x > 0.065).sum(), (x < -0.065).sum()) > 50


def test_a_high_forehead_at_the_photos_edge_does_not_make_the_top_bald():
    own = sight(less=(abs(X) < 66) & (Y < 100))
    own.portrait.shares[Y[::2, ::2] > 98] = 0
    assert (groomed(own).guides[:, 0, 1] > 0.125).sum() > 20


def test_an_ear_that_the_matte_half_takes_for_hair_stays_bare():
    ear = (abs(abs(X) - 88) < 12) & (abs(Y - 10) < 22)
    x, y, z = groomed(sight(more=ear)).guides.T
    assert not ((abs(x) > 0.085) & (abs(y) < 0.015) & (abs(z + 0.013) < 0.008)).any()


def test_long_hair_whose_streaks_run_across_is_curly():
    assert groomed(sight(20, "across", curtains(-120))).curl.tight


def test_short_hair_ends_at_the_sideburn_though_the_matte_has_hair_beside_the_cheek():
    _, y, z = groomed(sight(more=(abs(abs(X) - 76) < 6) & (abs(Y - 15) < 35))).guides.T
    assert not ((y < -0.012) & (z > 0)).any() and not ((y < 0.02) & (z > 0.045)).any()


@pytest.mark.parametrize("side", [-1, 1])
def test_hair_that_hangs_behind_one_side_of_the_neck_is_a_ponytail(side):
    tail = (abs(side * X - 82) < 14) & (Y < -50) & (Y > -150)
    guides = groomed(sight(9, "parted", tail)).guides
    tips, knot = guides[:, -1], guides[:, 10]
    assert np.ptp(knot, axis=0).max() < 0.03 and knot[:, 2].max() < -0.08
    assert np.median(side * tips[:, 0]) > 0.05 and np.median(tips[:, 1]) < -0.13
    assert not ((guides[..., 1] < -0.02) & (guides[..., 2] > -0.02)).any()


def test_sleek_hair_from_a_middle_parting_that_hangs_nowhere_is_in_a_bun():
    arch = (abs(X) < 70) & (Y < 108 - 0.012 * X**2)
    tips = groomed(sight(9, "parted", less=arch)).guides[:, -1]
    assert np.ptp(tips, axis=0).max() < 0.08 and tips[:, 2].max() < -0.07
    assert np.ptp(groomed(sight(9, "parted")).guides[:, -1, 0]) > 0.14


def test_a_bright_ear_that_the_matte_takes_for_dark_hair_is_skin():
    portrait, ear = sight().portrait, (abs(abs(X) - 82) < 12) & (abs(Y) < 20)
    true = cv2.resize(portrait.shares, X.shape)[56:504, 88:472]
    doubt = ear[56:504, 88:472] & (true[..., Region.SKIN] == 1)
    shares = true.copy()
    shares[doubt, Region.SKIN], shares[doubt, Region.SCALP_HAIR] = 0.3, 0.7
    image = np.where(ear[..., None], portrait.image[280, 280], portrait.image * 1)
    matte = Matte(shares, 0 * doubt, np.array([[1.0, 0, -88], [0, 1, -56]]), X.shape)
    found = by_brightness(matte, image).shares[..., Region.SCALP_HAIR]
    assert np.median(found[doubt]) < 0.15 and found[true[..., Region.SCALP_HAIR] == 1].min() > 0.99


def test_stubble_with_the_skins_hue_is_not_red_hair():
    red = np.array([0.3, 0.1, 0.04])
    stubble, strands = (
        hair_colour(skull(), [sight(8, kind, colour=red)], Region.SCALP_HAIR, TONE)
        for kind in ("coiled", "parted")
    )
    assert stubble[0] / stubble[2] < 2.5 and strands[0] / strands[2] > 5


def test_a_picture_in_true_colour_keeps_a_dye():
    blue = np.array([0.05, 0.1, 0.3])
    own = sight(colour=blue)
    shares = cv2.resize(own.portrait.shares, X.shape)[..., Region.SCALP_HAIR, None]
    albedo = np.where(shares > 0.5, SHADE * (blue + GLOSS), TONE)
    white = albedo * (own.portrait.image / albedo).mean(2, keepdims=True)
    own = replace(own, portrait=replace(own.portrait, white=white.astype("f4")))
    assert hair_colour(skull(), [own], Region.SCALP_HAIR, TONE) == pytest.approx(blue, rel=0.2)


def test_grain_finds_fair_hair_that_the_matte_doubts():
    portrait = sight(14, "parted", curtains(-90), colour=TONE).portrait
    truth = portrait.shares[..., Region.SCALP_HAIR].copy()
    doubt = (abs(X[::2, ::2]) < 40) & (abs(Y[::2, ::2] - 85) < 33)
    portrait.shares[doubt, Region.SKIN], portrait.shares[doubt, Region.SCALP_HAIR] = 0.7, 0.3
    found = portrait.by_grain().shares[..., Region.SCALP_HAIR] > 0.5
    assert np.mean(found[doubt] == (truth[doubt] > 0.5)) > 0.85


def test_a_second_photo_tells_what_the_first_cannot():
    bun = np.hypot(X + 100, Y - 60) < 42
    alone, both = (groomed(sight(), *more) for more in ([], [sight(yaw=80, more=bun)]))
    assert both.guides[..., 2].min() < alone.guides[..., 2].min() - 0.015


@pytest.mark.parametrize(
    ("kind", "radii"), [("parted", (0, 0)), ("curly", (0.003, 0.007)), ("coiled", (0.001, 0.0025))]
)
def test_the_streaks_tell_the_curl(kind, radii):
    assert radii[0] <= groomed(sight(22, kind)).curl.radius <= radii[1]


def test_thick_hair_with_short_streaks_is_curly_and_a_crop_with_the_same_is_not():
    frizzy = Texture(coherence=0.36, steadiness=0.76, sure=1)
    assert frizzy.curl(0.03, hanging=True).tight and not frizzy.curl(0.007, False).radius
    assert not Texture(0.6, 0.85, 1).curl(0.03, True).radius


@pytest.mark.parametrize("colour", [(0.012, 0.01, 0.009), (0.5, 0.37, 0.2), (0.4, 0.39, 0.38)])
def test_black_blond_and_grey_are_told_apart(colour):
    found = hair_colour(skull(), [sight(colour=np.array(colour))], Region.SCALP_HAIR, TONE)
    assert found == pytest.approx(colour, rel=0.2, abs=0.005)
